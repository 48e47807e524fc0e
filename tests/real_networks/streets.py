"""Street maps, written as OpenStreetMap's XML and read by OSMnx."""

import itertools
import random

import osmnx


def read_map(folder, places, ways, **keywords):
    """`places` has each node's x and y in steps of about 100 m, and `ways` each way's nodes and tags."""
    lines = [f'<node id="{node}" lon="{8 + x / 1000}" lat="{50 + y / 1000}"/>' for node, (x, y) in places.items()]
    for number, (nodes, tags) in enumerate(ways, 1):
        lines += [f'<way id="{number}">', *(f'<nd ref="{node}"/>' for node in nodes)]
        lines += [*(f'<tag k="{k}" v="{v}"/>' for k, v in ({"highway": "residential"} | tags).items()), "</way>"]
    (folder / "map.osm").write_text("\n".join(['<?xml version="1.0"?>', '<osm version="0.6">', *lines, "</osm>"]))
    return osmnx.graph_from_xml(folder / "map.osm", retain_all=True, **keywords)


def random_town(folder, seed, side=6, **keywords):
    """A grid with gaps, one-way streets, and crescents beside some streets. No two ways have the same course."""
    rng, ways = random.Random(seed), []
    places = {1 + side * x + y: (x, y) for x in range(side) for y in range(side)}
    directions = [{}, {}, {}, {"oneway": "yes"}, {"oneway": "-1"}, {"junction": "roundabout"}]
    for (one, (x, y)), (other, (far_x, far_y)) in list(itertools.combinations(places.items(), 2)):
        if abs(x - far_x) + abs(y - far_y) == 1:
            for bow in rng.sample([0, 0.2, -0.2], rng.choice([0, 0, 1, 1, 1, 2])):
                bends = [len(places) + 1] if bow else []
                places |= dict.fromkeys(bends, ((x + far_x) / 2 + bow, (y + far_y) / 2 + bow))
                ways.append(([one, *bends, other][:: rng.choice([1, -1])], rng.choice(directions)))
    rng.shuffle(ways)
    return read_map(folder, places, ways, **keywords)
