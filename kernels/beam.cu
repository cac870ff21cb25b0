// One level of beam search. One thread owns one node: it grows the node from its parent, and ranks its children.
// With GF_BOTH_WAYS a node has jobs at both ends of the order, and children that cannot beat `upper` are dropped.
// Side 1 is the mirrored shop. `Ranking` in gpuflow/backends/protocol/beam.py has the formulas.
//   times     [side][jobs]
//   loads     [side][M]       the work of all jobs
//   rates     [jobs]          of flow time
//   prices    [jobs]
//   shares    [M]
//   efforts   [jobs]          shares . each job's times
//   chosen    [count]         the keys of the children that become this level's nodes; not read at depth 0
//   parents, nodes            each node is followed by a bit for each job: whether it is open
//   path      [count]         receives the child that each node was; not at depth 0
//   values    [count]         receives each node's makespan or flow time so far
//   keys      [open jobs][count]  receives the keys of each node's children, as many as `survivors` [count] says
//   listed    [LISTED][count] receives the least of those
//   branching [1]             the side at which this level's nodes grow
// Requires blockDim.x == BLOCK. The threads take the nodes from `first` on. With GF_BOTH_WAYS, a launch with `first`
// at CHOOSING goes before the others: in it, one thread sets `branching` by the best node.
#include "shop.cuh"
#include "beam.cuh"

constexpr int BLOCK = 64, CHOOSING = -1;
constexpr int SIDES = GF_BOTH_WAYS ? 2 : 1;

struct alignas(16) Node {
    Time front[SIDES][M + 1];  // the extra entry stays 0
    Time work[SIDES][M];       // done on each machine
    Score cost;                // the flow time
    double price;              // of the jobs placed

    __device__ __forceinline__ unsigned* open() { return reinterpret_cast<unsigned*>(this + 1); }
};

__device__ __forceinline__ Node& node_at(char* level, int index, int words) {
    return *reinterpret_cast<Node*>(level + Offset(index) * (sizeof(Node) + (words + 3) / 4 * 16));
}

// All nodes of a level have as many open jobs, so a warp's lanes stay together whichever jobs those are.
template <class Visit> __device__ __forceinline__ void each_open_job(Node& node, int count, Visit visit) {
    const unsigned* word = node.open();
    unsigned bits = *word;
#pragma unroll 1
    for (int visited = 0; visited < count; visited++, bits &= bits - 1) {
        while (!bits) bits = *++word;
        visit(int(word - node.open()) * 32 + __ffs(bits) - 1);
    }
}

// Runs a job after `front`, and calls left(k, its departure, its time) for each machine.
template <class Left> __device__ __forceinline__ Time run_after(const Time* front, const Row& row, Left left) {
    Time ready = front[0];
    Quad quad;
    EACH_MACHINE
    for (int k = 0; k < M; k++) {
        if (k % 4 == 0) quad = row.quads[k / 4];
        ready = depart(ready, front[k + BLOCKING], quad.addend(k % 4));
        left(k, ready, quad[k % 4]);
    }
    return ready;
}

__device__ __forceinline__ void plant(Node& root, int jobs, int words) {
    root = Node{};
    for (int word = 0; word < words; word++) root.open()[word] = ~0u >> larger(0, 32 * (word + 1) - jobs);
}

__device__ __forceinline__ void grow(Node& node, Node& parent, Child child, const Row& row, int words) {
    const int side = child.side;
    node = parent;
    run_after(parent.front[side], row, [&](int k, Time departure, Time time) {
        node.front[side][k] = departure;
        node.work[side][k] += time;
    });
    for (int word = 0; word < words; word++) node.open()[word] = parent.open()[word];
    node.open()[child.job / 32] &= ~(1u << child.job % 32);
}

// The keys of one node's children.
struct Offers {
    Key* keys;  // `count` apart
    int count, survivors;
    Key least[LISTED];

    __device__ __forceinline__ void add(float rank, unsigned child) {
        const unsigned bits = __float_as_uint(rank);
        Key key = Key(bits >> 31 ? ~bits : bits | 1u << 31) << 32 | child;  // negative floats run backward
        keys[Offset(survivors++) * count] = key;
        if (key > least[LISTED - 1]) return;
#pragma unroll
        for (int at = 0; at < LISTED; at++) {
            const Key other = least[at];
            least[at] = smaller(other, key);
            key = larger(other, key);
        }
    }
};

// One end of a node, in registers.
struct End {
    Time front[M + 1];
    Time rest[M];  // what must follow a child's start on each machine: the open jobs' work, and the opposite front

    __device__ __forceinline__ End(const Node& node, int side, const Time* loads) {
        EACH_MACHINE
        for (int k = 0; k < M; k++) {
            const int other = SIDES - 1 - side, mirrored = M - 1 - k;
            const Time open_work = loads[side * M + k] - node.work[side][k] - node.work[other][mirrored];
            front[k] = node.front[side][k];
            rest[k] = open_work + node.front[other][mirrored];
        }
        front[M] = 0;
    }

    // The bound of a child. Calls started(k, its start, its departure) for each machine.
    template <class Started> __device__ __forceinline__ Time bound(const Row& row, Started started) const {
        Time largest = 0, arrival = 0;
        run_after(front, row, [&](int k, Time departure, Time) {
            const Time start = larger(arrival, front[k]);
            largest = larger(largest, start + rest[k]);
            started(k, start, arrival = departure);
        });
        return largest;
    }
};

// The side with fewer children that may beat `upper`; of equals, that with the higher bounds.
__device__ __forceinline__ int side_to_branch(Node& node, const Row* times, const Time* loads, int jobs, int open,
                                              Time upper) {
    int surplus = 0;   // of side 0 over side 1: in survivors,
    Score higher = 0;  // and in the sum of their bounds
#pragma unroll 1
    for (int side = 0; side < SIDES; side++) {
        const End end(node, side, loads);
        each_open_job(node, open, [&](int job) {
            const Time bound = end.bound(times[side * jobs + job], [](int, Time, Time) {});
            if (bound >= upper) return;
            surplus += side ? -1 : 1;
            higher += side ? -bound : bound;
        });
    }
    return surplus > 0 || (surplus == 0 && higher < 0);
}

// Both are exact at the powers of two, and straight between them.
constexpr int ONE_AS_BITS = 0x3f800000;
__device__ __forceinline__ float rough_reciprocal(float x) { return __uint_as_float(2u * ONE_AS_BITS - __float_as_uint(x)); }
__device__ __forceinline__ float rough_log2(float x) { return float(int(__float_as_uint(x) - ONE_AS_BITS)) / (1 << 23); }

KERNEL(BLOCK, 1)
beam(const Row* __restrict__ times, const Time* __restrict__ loads, const Score* __restrict__ rates,
     const float* __restrict__ prices, const float* __restrict__ shares, const float* __restrict__ efforts, int jobs,
     Time upper, float cushion, float price_weight, float idle_weight, float cost_weight, float front_weight,
     float work_share, float tilt, int depth, int count, const Key* chosen, char* parents, char* nodes, unsigned* path,
     Score* values, int* branching, Key* keys, int* survivors, Key* listed, int first) {
    const int own = larger(first, 0) + blockIdx.x * BLOCK + threadIdx.x, words = (jobs + 31) / 32, open = jobs - depth;
    if (own >= (first == CHOOSING ? 1 : count)) return;
    Node& node = node_at(nodes, own, words);
    if (depth == 0) {
        plant(node, jobs, words);
    } else {
        const Child child = Child::of(path[own] = unsigned(chosen[own]), jobs);
        grow(node, node_at(parents, child.parent, words), child, times[child.side * jobs + child.job], words);
        node.cost += rates[child.job] * node.front[0][M - 1];
        node.price += prices[child.job];
    }
    if (GF_BOTH_WAYS && first == CHOOSING) {
        *branching = depth < 2 ? depth : side_to_branch(node, times, loads, jobs, open, upper);
        return;
    }
    Time makespan = node.front[0][M - 1];
    for (int k = 0; GF_BOTH_WAYS && k < M; k++)
        makespan = larger(makespan, node.front[0][k] + node.front[SIDES - 1][M - 1 - k]);
    values[own] = uses(FLOW) ? node.cost : makespan;

    Offers offers{keys + own, count, 0, {NO_KEY, NO_KEY, NO_KEY, NO_KEY}};
    if (GF_BOTH_WAYS) {
        const int side = *branching;
        const End end(node, side, loads);
        Time work[M];
        float opposite = 0;  // the idle shares of the other end's fronts
        EACH_MACHINE
        for (int k = 0; k < M; k++) {
            const int other = SIDES - 1 - side;
            work[k] = node.work[side][k];
            const Time front = node.front[other][k];
            opposite += __fdividef(float(front - node.work[other][k]), larger(float(front), cushion));
        }
        each_open_job(node, open, [&](int job) {
            float idle = opposite, pressure = 0;
            const Time bound = end.bound(times[side * jobs + job], [&](int k, Time start, Time departure) {
                idle += __fdividef(float(start - work[k]), larger(float(departure), cushion));
                pressure += rough_reciprocal(float(upper - start - end.rest[k]) + cushion);
            });
            if (bound >= upper) return;
            const float rank = rough_log2(pressure) + idle * idle_weight - float(node.price + prices[job]) * price_weight;
            offers.add(rank, unsigned(own * 2 + side) * jobs + job);
        });
    } else {
        Time front[M + 1];
        float weights[M];  // of the front
        double base = cost_weight * double(node.cost) - node.price;
        EACH_MACHINE
        for (int k = 0; k < M; k++) {
            front[k] = node.front[0][k];
            weights[k] = front_weight * shares[k] + tilt * ((k - (M - 1) / 2.0f) / larger(M - 1, 1));
            base += weights[k] * double(front[k]) - front_weight * shares[k] * work_share * double(node.work[0][k]);
        }
        front[M] = 0;
        each_open_job(node, open, [&](int job) {
            float added = -front_weight * work_share * efforts[job];  // to the fronts, less the share of the work
            const Time completion = run_after(front, times[job], [&](int k, Time departure, Time) {
                added = __fmaf_rn(float(departure - front[k]), weights[k], added);
            });
            const float own_cost = uses(FLOW) ? cost_weight * float(rates[job]) * float(completion) : 0;
            offers.add(float(base) + (added + own_cost - prices[job]), unsigned(own * 2) * jobs + job);
        });
    }
    survivors[own] = offers.survivors;
#pragma unroll
    for (int at = 0; at < LISTED; at++) listed[Offset(at) * count + own] = offers.least[at];
}
