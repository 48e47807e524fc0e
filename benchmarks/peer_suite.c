/* Planarity verdicts from the Edge Addition Planarity Suite, called the fastest way we know. */

#include <planarity/graph.h>
#include <stdint.h>
#include <stdlib.h>

/* Graph g has the vertices 0..sizes[g]-1, and the edges offsets[g]..offsets[g + 1]-1 as pairs in `ends`.
   The suite fixes a graph's size when it allocates it, so one graph of each size is kept and reused.
   Without `test`, the graphs are only loaded. Returns 0 unless the suite fails. */
int verdicts(int64_t count, const int64_t *offsets, const int *sizes, int max_size, const int *ends, int test,
             int8_t *is_planar)
{
    static graphP *by_size;
    if (!by_size)
        by_size = calloc(max_size + 1, sizeof *by_size);
    for (int64_t g = 0; g < count; g++) {
        int size = sizes[g];
        if (size > 2 && offsets[g + 1] - offsets[g] > 3 * (int64_t)size - 6) {
            is_planar[g] = 0;
            continue;
        }
        graphP graph = by_size[size];
        if (graph)
            gp_ReinitializeGraph(graph);
        else if (gp_InitGraph(graph = by_size[size] = gp_New(), size) != OK)
            return 1;
        int first = gp_GetFirstVertex(graph);
        for (int64_t edge = offsets[g]; edge < offsets[g + 1]; edge++)
            if (gp_AddEdge(graph, first + ends[2 * edge], 0, first + ends[2 * edge + 1], 0) != OK)
                return 1;
        int outcome = test ? gp_Embed(graph, EMBEDFLAGS_PLANAR) : OK;
        if (outcome == NOTOK)
            return 1;
        is_planar[g] = outcome == OK;
    }
    return 0;
}
