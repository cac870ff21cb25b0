// Branch and bound for the makespan (Gmys 2022). One warp is one explorer, which goes depth first for up to `steps`
// nodes. Its lanes are the children of a node, on both sides at once. It branches as the CPU does: see
// gpuflow/backends/cpu/tree/branch_kernels.py. Side 1 is the mirrored shop.
//   times     [side][jobs]
//   loads     [M]                        the work of all jobs
//   sizes, paths, waiting                as in tree.cuh
//   levels    [explorers][jobs + 1]      scratch: the node at each depth of the path
//   lists     [explorers][2][jobs]       scratch: the jobs, with those that are fixed first; and each job's place there
//   reports   [explorers]
//   orders    [explorers][jobs]          receives the order that last lowered a report's `upper`
// Requires blockDim.x == BLOCK, and a warp for each explorer.
#include "shop.cuh"
#include "tree.cuh"

constexpr int WARPS = 4, BLOCK = WARPS * WARP;

struct Level {
    Time front[2][M];
    Time work[M];  // of the open jobs, by side 0's machines
};

struct Report {
    Time upper, nodes, size, first_depth;
};

// What a child's bound needs of its parent on one machine.
struct alignas(2 * sizeof(Time)) Machine {
    Time free;  // as `depart` takes it
    Time rest;  // what must follow the child's start: the open jobs' work, and the opposite front
};

__shared__ Machine machines[WARPS][2][M | 1];  // an odd length keeps the two sides in different banks
__shared__ Time departures[WARPS][M];

struct Explorer {
    const Row* times;
    int jobs, lane;
    Column<Step> path;
    Column<Waiting> waiting;
    Level* levels;
    int *list, *place_of;
    Machine (*parent)[M | 1];
    Time* departed;

    __device__ __forceinline__ void plant(const Time* loads) const {
        for (int job = lane; job < jobs; job += WARP) list[job] = place_of[job] = job;
        for (int k = lane; k < M; k += WARP) levels->front[0][k] = levels->front[1][k] = 0, levels->work[k] = loads[k];
        __syncwarp();
    }

    // Makes the node at `depth + 1` from its parent.
    __device__ __forceinline__ void step_down(int depth, Step step) const {
        const Level& old = levels[depth];
        Level& made = levels[depth + 1];
        if (lane == 0) {
            const Time* front = old.front[step.side];
            const Row& row = times[step.side * jobs + step.job];
            Time ready = front[0];
            Quad quad;
            EACH_MACHINE
            for (int k = 0; k < M; k++) {
                if (k % 4 == 0) quad = row.quads[k / 4];
                departed[k] = ready = depart(ready, k + BLOCKING < M ? front[k + BLOCKING] : 0, quad.addend(k % 4));
            }
            // A deeper step only reorders open jobs, so the list needs no repair on the way back up.
            const int displaced = list[depth], place = place_of[step.job];
            list[place] = displaced, place_of[displaced] = place;
            list[depth] = step.job, place_of[step.job] = depth;
        }
        __syncwarp();
        if (lane == 0) path[depth] = step;
        for (int k = lane; k < M; k += WARP) {
            made.front[step.side][k] = departed[k];
            made.front[1 - step.side][k] = old.front[1 - step.side][k];
            made.work[k] = old.work[k] - times[step.job][k];
        }
        __syncwarp();
    }

    __device__ __forceinline__ void stage(const Level& node) const {
        for (int k = lane; k < M; k += WARP) {
#pragma unroll
            for (int side = 0; side < 2; side++) {
                const Time rest = node.work[side ? M - 1 - k : k] + node.front[1 - side][M - 1 - k];
                parent[side][k] = {k + BLOCKING < M ? node.front[side][k + BLOCKING] : 0, rest};
            }
        }
        __syncwarp();
    }

    __device__ __forceinline__ Time bound_of(const Level& node, int side, int job) const {
        const Row& row = times[side * jobs + job];
        Time ready = node.front[side][0], bound = 0;
        Quad quad;
        EACH_MACHINE
        for (int k = 0; k < M; k++) {
            if (k % 4 == 0) quad = row.quads[k / 4];
            const Machine machine = parent[side][k];
            ready = depart(ready, machine.free, quad.addend(k % 4));
            bound = larger(bound, ready - quad[k % 4] + machine.rest);
        }
        return bound;
    }

    __device__ __forceinline__ long long sum_of_bounds(int first, int count) const {
        long long sum = 0;
        for (int child = first; child < first + count; child++) sum += waiting[child].bound;
        return sum;
    }

    // Stacks the children of the side that has fewer, from `first` on, with the most promising on top. Gives their count.
    __device__ __forceinline__ int branch(int depth, int grown, int first, Time upper) const {
        const int open = jobs - depth;
        int count = 0, of_both = 0;  // the survivors on the side that last grew, and on both
        stage(levels[depth]);
        // With under two on that side, the other would seldom repay its bounds.
        for (int done = 0; done < 2 * open && (done < open || count >= 2); done += WARP) {
            const int own = done + lane, is_other = own >= open, side = grown ^ is_other;
            const int job = list[depth + smaller(own - is_other * open, open - 1)];
            const Time bound = bound_of(levels[depth], side, job);
            const bool is_alive = own < 2 * open && bound < upper;
            const unsigned alive = __ballot_sync(WHOLE_WARP, is_alive);
            if (is_alive) waiting[first + of_both + __popc(alive & ~(WHOLE_WARP << lane))] = {side, job, depth, bound};
            count += __popc(__ballot_sync(WHOLE_WARP, is_alive && !is_other));
            of_both += __popc(alive);
        }
        __syncwarp();
        if (count < 2) return count;
        const int others = of_both - count;
        if (lane == 0) {
            const bool is_tied = others == count;
            if (others < count || (is_tied && sum_of_bounds(first + count, count) > sum_of_bounds(first, count)))
                for (int child = first; child < first + others; child++) waiting[child] = waiting[child + count];
            put_least_on_top(first, first + smaller(count, others) - 1);
        }
        __syncwarp();
        return smaller(count, others);
    }

    __device__ __forceinline__ void put_least_on_top(int first, int top) const {
        if (top <= first) return;
        int least = top;
        for (int child = first; child < top; child++) least = waiting[child].bound < waiting[least].bound ? child : least;
        const Waiting displaced = waiting[top];
        waiting[top] = waiting[least];
        waiting[least] = displaced;
    }

    __device__ __forceinline__ void write_order(int* order) const {
        for (int depth = 0, first = 0, last = jobs - 1; lane == 0 && depth < jobs; depth++)
            order[path[depth].side ? last-- : first++] = path[depth].job;
    }
};

KERNEL(BLOCK, 8)
tree(const Row* __restrict__ times, const Time* __restrict__ loads, int jobs, int explorers, Time upper, int steps,
     int* sizes, Step* paths, Waiting* waiting, Time* levels, int* lists, Report* reports, int* orders) {
    const int warp = threadIdx.x / WARP, lane = threadIdx.x % WARP, own = blockIdx.x * WARPS + warp;
    int* const list = lists + Offset(own) * 2 * jobs;
    Level* const own_levels = reinterpret_cast<Level*>(levels) + Offset(own) * (jobs + 1);
    const Explorer explorer{times, jobs, lane, {paths + own, explorers}, {waiting + own, explorers}, own_levels,
                            list, list + jobs, machines[warp], departures[warp]};
    int size = sizes[own], nodes = 0;
    const int known = size ? explorer.waiting[size - 1].depth : 0;
    explorer.plant(loads);
    for (int depth = 0; depth < known; depth++) explorer.step_down(depth, explorer.path[depth]);
    while (size && nodes < steps) {
        const Waiting child = explorer.waiting[--size];
        if (child.bound >= upper) continue;  // it has fallen since the child was listed
        const int depth = child.depth + 1;
        if (depth) explorer.step_down(depth - 1, {int(child.side), int(child.job)});  // else it is the root
        if (depth == jobs) {  // with no work left, the bound is the makespan
            upper = child.bound;
            explorer.write_order(orders + Offset(own) * jobs);
            continue;
        }
        nodes++;
        size += explorer.branch(depth, child.side, size, upper);
    }
    if (lane == 0) sizes[own] = size, reports[own] = {upper, nodes, size, size ? explorer.waiting[0].depth : 0};
}
