// The sizes of OGDF's maximal planar subgraphs.

#include <ogdf/planarity/MaximalPlanarSubgraphSimple.h>

#include <cstdint>
#include <vector>

// Graph g has the vertices 0..sizes[g]-1, and the edges offsets[g]..offsets[g + 1]-1 as pairs in `ends`.
// Returns the number of edges that are removed from all of them.
extern "C" int count_removed(int64_t count, const int64_t *offsets, const int *sizes, const int *ends)
{
    ogdf::MaximalPlanarSubgraphSimple<int> subgraph;
    int total = 0;
    for (int64_t number = 0; number < count; number++) {
        ogdf::Graph graph;
        std::vector<ogdf::node> nodes(sizes[number]);
        for (auto &node : nodes)
            node = graph.newNode();
        for (int64_t edge = offsets[number]; edge < offsets[number + 1]; edge++)
            graph.newEdge(nodes[ends[2 * edge]], nodes[ends[2 * edge + 1]]);
        ogdf::List<ogdf::edge> removed;
        subgraph.call(graph, removed);
        total += removed.size();
    }
    return total;
}
