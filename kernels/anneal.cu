// Simulated annealing, as gpuflow/backends/protocol/annealing.py describes it. One block owns one chain.
//
// In a step each warp draws a move, and its lanes try it at consecutive positions. A thread draws its allowance
// first, and runs its own order only until a bound shows that it cannot keep to it. Of those that do, the first wins.
// A launch makes `steps` steps, or ends once the chain has made `until` iterations in all.
//   shapes  [SHAPES][3]                 left, middle and right
//   fronts  [chains][M][jobs + 1]       scratch: after so many jobs
//   sums    [chains][jobs + 1]          scratch
//   chains  [chains]
//   orders  [chains][N_ORDERS][jobs]    TRIAL holds the present order
// The host defines GF_WARPS, GF_RESIDENT and the constants of annealing.py. Requires blockDim.x == BLOCK.
#include "shop.cuh"
#include "move.cuh"
#include "chain.cuh"

constexpr int CHECK_EVERY = 4;  // positions between looks at the bound

// Over an order's first jobs.
struct Sums {
    Score costs;
    Score rising, falling;  // their rates of cost for ending later, and for ending earlier
    Time max_tardiness;
    int tardy;
    float heat;  // not a sum: of the next position, times the mean processing time
};

struct Shape {
    int left, middle, right;

    __device__ __forceinline__ int span() const { return left + middle + right; }

    // Where the job that the move puts `row` places after its start comes from, counted from there too.
    __device__ __forceinline__ int origin(int row) const {
        if (row < right) return left + middle + row;
        if (row < right + middle) return left + row - right;
        return row < span() ? row - right - middle : row;
    }
};

struct Annealer {
    Shop shop;
    int* order;
    Time* fronts;
    Sums* sums;

    __device__ __forceinline__ Time& front_after(int count, int k) const { return fronts[k * (shop.jobs + 1) + count]; }
    __device__ __forceinline__ Time makespan() const { return front_after(shop.jobs, M - 1); }

    __device__ __forceinline__ Score score() const {
        return Costs{{sums[shop.jobs].costs}, sums[shop.jobs].max_tardiness}.score(shop, 0, makespan());
    }

    __device__ __forceinline__ Front front_before(int position) const {
        Front front;
        EACH_MACHINE
        for (int k = 0; k < M; k++) front.at[k] = position ? front_after(position, k) : 0;
        if (position) front.follows(order[position - 1]);
        return front;
    }

    // Brings the fronts and sums up to date from a position on. The whole block must call it.
    __device__ __forceinline__ void renew(int first) const {
        if (threadIdx.x == 0) {
            Front front = front_before(first);
            Sums so_far = first ? sums[first] : Sums{};
            Costs costs{{so_far.costs}, so_far.max_tardiness};
#pragma unroll 1
            for (int at = first; at < shop.jobs; at++) {
                const int job = order[at];
                const Time completion = front.run(shop, job), lateness = completion - shop.due[job];
                EACH_MACHINE
                for (int k = 0; k < M; k++) front_after(at + 1, k) = front.at[k];
                costs.charge(shop, job, completion);
                so_far.rising += rate(FLOW, job) + (lateness > 0 ? rate(TARDINESS, job) : 0);
                so_far.falling += lateness < 0 ? rate(EARLINESS, job) : 0;
                so_far.tardy += lateness > 0;
                sums[at + 1] = {costs.totals[0], so_far.rising, so_far.falling,
                                costs.max_tardiness, so_far.tardy, sums[at + 1].heat};
            }
        }
        __syncthreads();
    }

    // The whole block must call it.
    __device__ __forceinline__ void measure_heat(float mean_time, Time slope_span) const {
#pragma unroll 1
        for (int at = threadIdx.x; at < shop.jobs; at += BLOCK) {
            const Time end = front_after(at + 1, M - 1), earlier = larger(end - slope_span, Time(0));
            Costs before, after;
            before.charge(shop, order[at], earlier);
            after.charge(shop, order[at], end + slope_span);
            sums[at].heat = float(after.totals[0] - before.totals[0]) / float(end + slope_span - earlier);
        }
        __syncthreads();
        if (threadIdx.x == 0) {
            float sizes = 0, slope = shop.coefficients[MAKESPAN] + shop.coefficients[MAX_TARDINESS];
            int sloping = 0;
#pragma unroll 1
            for (int at = 0; at < shop.jobs; at++) sizes += size_of(sums[at].heat), sloping += sums[at].heat != 0;
            const float rate = larger(sizes / larger(sloping, 1), slope / GF_WHOLE_ORDER_JOBS);
#pragma unroll 1
            for (int at = shop.jobs - 1; at >= 0; at--) {
                slope += sums[at].heat;
                const float whole = rate + size_of(slope) / GF_SLOPE_DIVISOR;
                sums[at].heat = mean_time * __fsqrt_rn(whole * __fsqrt_rn(whole * rate));
            }
        }
        __syncthreads();
    }

    // Whether the move from position `first` gives a score of at most `limit`.
    __device__ __forceinline__ bool keeps_to(Shape shape, int first, double limit) const {
        Front front = front_before(first);
        Costs costs{{first ? sums[first].costs : 0}, first ? sums[first].max_tardiness : 0};
#pragma unroll 1
        for (int at = first; at < shop.jobs; at++) {
            const int job = order[first + shape.origin(at - first)], past_move = at - first - shape.span();
            costs.charge(shop, job, front.run(shop, job));
            if (past_move < 0 || past_move % CHECK_EVERY) continue;
            // Every later job shifts by no less than the front's least shift, and no more than its greatest.
            Time least = GF_RELEASE ? 0 : front.at[0] - front_after(at + 1, 0), most = least;
            EACH_MACHINE
            for (int k = 0; k < M; k++) {
                const Time shift = front.at[k] - front_after(at + 1, k);
                least = smaller(least, shift), most = larger(most, shift);
            }
            const Sums &here = sums[at + 1], &end = sums[shop.jobs];
            Score bound = costs.score(shop, 0, makespan() + least) + (end.costs - here.costs);
            bound += least * (end.rising - here.rising);
            if (uses(EARLINESS)) bound -= most * (end.falling - here.falling);
            if (uses(TARDY) && least < 0) bound -= shop.coefficients[TARDY] * (end.tardy - here.tardy);
            if (double(bound) * (1 - 1e-12) > limit) return false;  // sums of floats round in another order
            if (least == 0 && most == 0 && !uses(MAX_TARDINESS)) return true;
        }
        return double(costs.score(shop, 0, front.at[M - 1])) <= limit;
    }

    // The whole block must call it.
    __device__ __forceinline__ void make(Shape shape, int first, int* spare) const {
#pragma unroll 1
        for (int row = threadIdx.x; row < shape.span(); row += BLOCK) spare[row] = order[first + shape.origin(row)];
        __syncthreads();
        copy(spare, order + first, shape.span());
        renew(first);
    }

  private:
    __device__ __forceinline__ static float size_of(float slope) { return larger(slope, -slope); }
    __device__ __forceinline__ Score rate(Term term, int job) const {
        return uses(term) ? shop.rates[term * shop.jobs + job] : 0;
    }
};

// Every thread keeps the same copy of `chain`, and changes it in the same way.
KERNEL(BLOCK, GF_RESIDENT)
anneal(SHOP_PARAMETERS, const Shape* __restrict__ shapes, Time* fronts, void* sums, double mean_time, double slope_span,
       double tau, long long until, int steps, Chain* chains, int* orders, Leader* leader) {
    orders += Offset(blockIdx.x) * N_ORDERS * jobs;
    const Offset stages = Offset(blockIdx.x) * (jobs + 1);
    const Annealer annealer{{SHOP_ARGUMENTS}, orders + TRIAL * jobs, fronts + stages * M, (Sums*)sums + stages};
    Chain chain = chains[blockIdx.x];
    __syncthreads();  // all have read the state before thread 0 can write it

    if (chain.phase == RESTART) {
        copy(leader->order(), annealer.order, jobs);
        copy(leader->order(), orders + BEST * jobs, jobs);
        chain.best = leader->score, chain.length = jobs, chain.phase = SEARCH;
    }
    annealer.renew(0);
    chain.trial = annealer.score();
    annealer.measure_heat(float(mean_time), Time(slope_span));
#pragma unroll 1
    for (int step = 0; step < steps && chain.iterations < until; step++) {
        const unsigned salt = draw(chain), of_warp = scrambled(salt + threadIdx.x / WARP);
        const int drawn = of_warp % GF_SHAPES;
        const Shape shape = shapes[drawn];
        const int first = (of_warp / GF_SHAPES + threadIdx.x % WARP) % unsigned(jobs + 1 - shape.span());
        const double allowance = tau * annealer.sums[first].heat * exponential(scrambled(~salt + threadIdx.x));
        const bool passes = annealer.keeps_to(shape, first, double(chain.trial) + allowance);
        const Move move = best_of_block(passes ? Move{0, threadIdx.x, first, drawn} : no_move());
        if (move.source >= 0) {
            annealer.make(shapes[move.target], move.source, orders + SPARE * jobs);
            chain.trial = annealer.score();
        }
        if (chain.trial < chain.best) {
            copy(annealer.order, orders + BEST * jobs, jobs);
            chain.best = chain.trial;
        }
        chain.evaluations += BLOCK;
        chain.iterations = chain.evaluations / GF_MOVES_PER_TURN;
    }
    if (threadIdx.x == 0) chains[blockIdx.x] = chain;
}
