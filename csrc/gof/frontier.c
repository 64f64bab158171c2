#include "gof/frontier.h"

#include <string.h>

#define NODES_TOGETHER 16 /* a part takes runs of nodes, so that threads seldom write to one cache line */

/* Fill run->paths[direction], layer by layer from the end at which a sweep in that direction starts. */
static xl_status induce(xl_control *control, const xl_recursion *run, int direction)
{
    const int64_t depth = run->network->depth;
    xl_paths *paths = run->paths[direction];
    int64_t work = 0;
    paths[run->first_node[direction * depth]] = (xl_paths){0, 0, XL_UNIT_MASS, 1};
    for (int64_t step = 0; step < depth; step++) {
        const int64_t at = direction == XL_FORWARD ? step : depth - 1 - step;
        const xl_layer *layer = run->network->layers + at;
        const xl_paths *from = paths + run->first_node[at + direction];
        xl_paths *to = paths + run->first_node[at + !direction];
        for (int64_t node = 0; node < layer[!direction].nodes; node++)
            to[node] = (xl_paths){INT64_MAX, INT64_MIN, XL_NO_MASS, 0};
        for (const xl_edge *edge = layer->edges; edge < layer->edges + layer->edge_count; edge++) {
            const xl_paths *source = from + edge->ends[direction];
            xl_paths *target = to + edge->ends[!direction];
            const xl_state added = xl_edge_state(&run->tail, edge);
            target->least = xl_min(target->least, source->least + added.sum);
            target->most = xl_max(target->most, source->most + added.sum);
            target->count += source->count;
            xl_add_product(&target->mass, source->mass, added.mass);
            if (xl_interrupted(control, &work, 10))
                return XL_STOPPED;
        }
    }
    return XL_OK;
}

static xl_status open_frontier(xl_control *control, const xl_recursion *run, xl_frontier *frontier, int64_t cut)
{
    const int64_t nodes = run->network->layers[cut].nodes;
    *frontier = (xl_frontier){cut, xl_allocate(control, nodes, sizeof *frontier->nodes)};
    for (int64_t node = 0; frontier->nodes && node < nodes; node++)
        frontier->nodes[node] = (xl_node){NULL, 0, XL_NO_MASS};
    return frontier->nodes ? XL_OK : XL_NO_MEMORY;
}

static void close_frontier(xl_control *control, const xl_recursion *run, xl_frontier *frontier)
{
    for (int64_t node = 0; frontier->nodes && node < run->network->layers[frontier->cut].nodes; node++)
        xl_release(control, frontier->nodes[node].states);
    xl_release(control, frontier->nodes);
    *frontier = (xl_frontier){0};
}

static xl_status keep_states(xl_control *control, xl_node *node, const xl_state *states, int64_t length)
{
    if (!(node->states = xl_allocate(control, length, sizeof *states)))
        return XL_NO_MEMORY;
    memcpy(node->states, states, (size_t)length * sizeof *states);
    node->length = length;
    return XL_OK;
}

xl_status xl_open_recursion(xl_control *control, xl_recursion *run, const xl_network *network, const xl_tail *tail)
{
    const xl_state empty_table = {0, XL_UNIT_MASS};
    int64_t nodes = 0;
    *run = (xl_recursion){.network = network, .tail = *tail};
    if (!(run->first_node = xl_allocate(control, network->depth + 1, sizeof *run->first_node)))
        return XL_NO_MEMORY;
    for (int64_t cut = 0; cut <= network->depth; nodes += network->layers[cut++].nodes)
        run->first_node[cut] = nodes;
    xl_status status = XL_OK;
    for (int direction = XL_FORWARD; status == XL_OK && direction <= XL_BACKWARD; direction++) {
        xl_frontier *frontier = run->frontiers + direction;
        run->paths[direction] = xl_allocate(control, nodes, sizeof(xl_paths));
        status = run->paths[direction] ? induce(control, run, direction) : XL_NO_MEMORY;
        if (status == XL_OK)
            status = open_frontier(control, run, frontier, direction * network->depth);
        if (status == XL_OK)
            status = keep_states(control, frontier->nodes, &empty_table, 1);
    }
    return status;
}

void xl_close_recursion(xl_control *control, xl_recursion *run)
{
    for (int direction = XL_FORWARD; direction <= XL_BACKWARD; direction++) {
        close_frontier(control, run, run->frontiers + direction);
        xl_release(control, run->paths[direction]);
    }
    close_frontier(control, run, &run->next);
    xl_release(control, run->first_node);
    xl_release(control, run->first_edge);
    xl_release(control, run->edges);
    *run = (xl_recursion){0};
}

double xl_step_work(const xl_recursion *run, int direction)
{
    const xl_frontier *frontier = run->frontiers + direction;
    const xl_layer *layer = run->network->layers + frontier->cut - direction;
    double work = 0;
    for (int64_t e = 0; e < layer->edge_count; e++)
        work += (double)(1 + frontier->nodes[layer->edges[e].ends[direction]].length);
    return work;
}

xl_status xl_begin_step(xl_control *control, xl_recursion *run, int direction)
{
    const int64_t at = run->frontiers[direction].cut - direction;
    const xl_layer *layer = run->network->layers + at;
    const int64_t nodes = layer[!direction].nodes;
    int64_t *first = run->first_edge = xl_allocate(control, nodes + 2, sizeof *first), work = 0;
    run->edges = xl_allocate(control, layer->edge_count, sizeof *run->edges);
    run->direction = direction;
    if (!first || !run->edges)
        return XL_NO_MEMORY;
    /* A counting sort. Placing a node's edges moves first[node + 1] from their start to their end. */
    memset(first, 0, (size_t)(nodes + 2) * sizeof *first);
    for (int64_t e = 0; e < layer->edge_count; e++)
        first[layer->edges[e].ends[!direction] + 2]++;
    for (int64_t node = 0; node < nodes; node++)
        first[node + 2] += first[node + 1];
    for (int64_t e = 0; e < layer->edge_count; e++) {
        run->edges[first[layer->edges[e].ends[!direction] + 1]++] = layer->edges[e];
        if (xl_interrupted(control, &work, 10))
            return XL_STOPPED;
    }
    return open_frontier(control, run, &run->next, at + !direction);
}

/* The first state whose sum is at least `sum`. */
static int64_t first_at_least(const xl_node *node, int64_t sum)
{
    int64_t low = 0, high = node->length;
    while (low < high) {
        const int64_t middle = low + (high - low) / 2;
        if (node->states[middle].sum < sum)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

/* Merge the adjacent sorted runs [a, middle) and [middle, end), pooling equal sums. Returns the end of the output. */
static xl_state *merge(const xl_state *a, const xl_state *middle, const xl_state *end, xl_state *out)
{
    const xl_state *b = middle;
    for (; a < middle && b < end; out++) {
        if (a->sum == b->sum) {
            *out = *a++;
            xl_add_mass(&out->mass, b++->mass);
        } else {
            const int second = b->sum < a->sum;
            *out = *(second ? b : a);
            a += !second;
            b += second;
        }
    }
    while (a < middle)
        *out++ = *a++;
    while (b < end)
        *out++ = *b++;
    return out;
}

typedef struct {
    xl_scratch states, marks;
    int64_t work;
} workspace;

/* Make one node's states from those of the nodes that lead to it. Trimming leaves each edge a sorted run of states,
 * kept[2e] to kept[2e + 1], and the runs are then merged in pairs. */
static xl_status gather(xl_control *control, const xl_recursion *run, int64_t node, workspace *space)
{
    const int direction = run->direction;
    const xl_edge *edges = run->edges + run->first_edge[node];
    const int64_t count = run->first_edge[node + 1] - run->first_edge[node];
    const xl_paths *rest = run->paths[!direction] + run->first_node[run->next.cut] + node;
    const xl_node *sources = run->frontiers[direction].nodes;
    xl_node *target = run->next.nodes + node;
    int64_t *kept = xl_reserve(control, &space->marks, 3 * count + 1, sizeof *kept), total = 0, runs = 0;
    if (!kept)
        return XL_NO_MEMORY;

    for (int64_t e = 0; e < count; e++) {
        const xl_node *source = sources + edges[e].ends[direction];
        const xl_state added = xl_edge_state(&run->tail, edges + e);
        kept[2 * e] = first_at_least(source, run->tail.low - rest->most - added.sum);
        kept[2 * e + 1] = first_at_least(source, run->tail.high - rest->least - added.sum + 1);
        xl_mass trimmed_in = source->trimmed_in;
        for (int64_t i = kept[2 * e + 1]; i < source->length; i++)
            xl_add_mass(&trimmed_in, source->states[i].mass);
        xl_add_product(&target->trimmed_in, trimmed_in, added.mass);
        total += kept[2 * e + 1] - kept[2 * e];
        if (xl_interrupted(control, &space->work, 30 + 4 * source->length))
            return XL_STOPPED;
    }
    if (!total)
        return XL_OK;

    xl_state *from = xl_reserve(control, &space->states, 2 * total, sizeof *from), *out = from;
    if (!from)
        return XL_NO_MEMORY;
    xl_state *to = from + total;
    int64_t *starts = kept + 2 * count;
    starts[0] = 0;
    for (int64_t e = 0; e < count; e++) {
        const xl_state *states = sources[edges[e].ends[direction]].states;
        const xl_state added = xl_edge_state(&run->tail, edges + e);
        for (int64_t i = kept[2 * e]; i < kept[2 * e + 1]; i++)
            *out++ = (xl_state){states[i].sum + added.sum, xl_product(states[i].mass, added.mass)};
        if (out - from > starts[runs])
            starts[++runs] = out - from;
    }
    for (; runs > 1; runs = (runs + 1) / 2) {
        out = to;
        for (int64_t r = 0; r < runs; r += 2) {
            const int64_t start = starts[r], middle = starts[r + 1], end = starts[xl_min(r + 2, runs)];
            starts[r / 2] = out - to;
            out = merge(from + start, from + middle, from + end, out);
            if (xl_interrupted(control, &space->work, 6 * (end - start)))
                return XL_STOPPED;
        }
        starts[(runs + 1) / 2] = out - to;
        out = from, from = to, to = out;
    }
    return keep_states(control, target, from, starts[1]);
}

xl_status xl_step_part(xl_control *control, const xl_recursion *run, int64_t part, int64_t parts)
{
    const int64_t nodes = run->network->layers[run->next.cut].nodes;
    const int64_t together = nodes > 16 * NODES_TOGETHER * parts ? NODES_TOGETHER : 1;
    workspace space = {0};
    xl_status status = XL_OK;
    for (int64_t first = part * together; status == XL_OK && first < nodes; first += parts * together)
        for (int64_t node = first; status == XL_OK && node < xl_min(first + together, nodes); node++)
            status = gather(control, run, node, &space);
    xl_release(control, space.states.memory);
    xl_release(control, space.marks.memory);
    return status;
}

void xl_end_step(xl_control *control, xl_recursion *run)
{
    close_frontier(control, run, run->frontiers + run->direction);
    run->frontiers[run->direction] = run->next;
    run->next = (xl_frontier){0};
    xl_release(control, run->first_edge);
    xl_release(control, run->edges);
    run->first_edge = NULL;
    run->edges = NULL;
}
