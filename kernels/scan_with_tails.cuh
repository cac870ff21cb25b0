// The scan for makespan insertions, in O(M) a move (Taillard's acceleration). A thread owns a source.
//
// A job inserted between two fronts gives a makespan of max over machines of (its departure + the tail behind it).
// Tails are the fronts of the mirrored shop, where the last job runs first, from the last machine to the first.
// Moving a job to an earlier place is moving it to a later place there, so one sweep serves both sides.
//
// The lanes of a warp visit the same target together, so that each load is one broadcast of 16 bytes.
//   tables [TABLES][jobs + 1]  of a block: in dynamic shared memory with GF_SHARED, else in `scratch`
#include "words.cuh"

constexpr int TABLES = 2 / SIDES_IN_WORD;  // one for each side, or one for both
constexpr int PER_LOAD = 16 / sizeof(Word);
// Whether the moved job's times fit in registers beside the front. If not, they are read again for each target.
constexpr bool HOLDS_MOVED = M * sizeof(Word) <= 256;

struct alignas(16) Load {
    Word at[PER_LOAD];
};

// A word for each machine.
struct Line {
    Load loads[(M + PER_LOAD - 1) / PER_LOAD];
    __device__ __forceinline__ Word& operator[](int k) { return loads[k / PER_LOAD].at[k % PER_LOAD]; }
};

// Reads a line by whole loads, for k = 0, 1, 2 and so on.
struct Reader {
    const Line& line;
    Load held;

    __device__ __forceinline__ Word operator[](int k) {
        if (k % PER_LOAD == 0) held = line.loads[k / PER_LOAD];
        return held.at[k % PER_LOAD];
    }
};

// One position of one side.
struct Position {
    Line times;  // of the job here
    Line tail;   // of the jobs from here on; zeros past the end
};

extern __shared__ Position shared_tables[];

// For the wavefront: one side's fronts, which become the other side's tails.
struct SideOfOrder {
    Position *own, *other_last;

    __device__ __forceinline__ Word time(int position, int k) const { return own[position].times[k]; }
    __device__ __forceinline__ Word released(int, Word free) const { return free; }
    __device__ __forceinline__ Word set_up(int, int, Word free) const { return free; }
    __device__ __forceinline__ void departed(int position, int k, Word departure) const {
        other_last[-position].tail[M - 1 - k] = sides_swapped(departure);
    }
};

struct Scan {
    static constexpr int SOURCES = WARP;
    static constexpr int SHARES = WARPS;  // one to a warp

    Shop shop;
    Position* tables;
    const int* order;
    int length;

    __device__ __forceinline__ Scan(const Shop& shop, void* scratch) : shop(shop) {
        const Offset block_size = Offset(TABLES) * (shop.jobs + 1);
        tables = GF_SHARED ? shared_tables : static_cast<Position*>(scratch) + blockIdx.x * block_size;
    }

    __device__ __forceinline__ void look_at(const int* new_order, int new_length) {
        order = new_order;
        length = new_length;
        for (int side = 0; side < TABLES; side++) {
#pragma unroll 1
            for (int at = threadIdx.x; at < length; at += BLOCK)
                write_times(side, order[at], order[length - 1 - at], table(side)[at].times);
#pragma unroll 1
            for (int k = threadIdx.x; k < M; k += BLOCK) table(side)[length].tail[k] = Word{};
        }
        __syncthreads();
#pragma unroll 1
        for (int side = threadIdx.x / WARP; side < TABLES; side += WARPS) {
            SideOfOrder fronts{table(side), table(opposite(side)) + length - 1};
            wavefront<Word>(fronts, length);
        }
        __syncthreads();
    }

    __device__ __forceinline__ Score score() const { return score_of(time_in(table(0)[0].tail[0], 0)); }

    // A window is the 32 sources that a warp sweeps at once on one side. Early windows have the most targets, so a
    // share pairs one with its opposite number: on the other side or, where a word holds both sides, on the same.
    __device__ __forceinline__ int windows() const { return larger(1, (length + WARP - 2) / WARP); }
    __device__ __forceinline__ int shares() const { return (windows() + SIDES_IN_WORD - 1) / SIDES_IN_WORD; }

    // A stretch is 32 targets of a sweep. Every share has the same number, so the warps can meet after each.
    __device__ __forceinline__ int stretches() const { return windows() + 1; }

    __device__ __forceinline__ Move in_shares(int first, unsigned salt, FirstGain& first_gain) const {
        const int own = first + threadIdx.x / WARP, share = smaller(own, shares() - 1);
        const int partner = windows() - 1 - share;
        const int sweeps = own >= shares() ? 0 : TABLES == 1 && partner == share ? 1 : 2;
        Move best = no_move();
#pragma unroll 1
        for (int turn = 0; turn < (GF_FIRST_GAIN ? 2 : sweeps) && !first_gain.is_found; turn++) {
            const int earliest = (turn ? partner : share) * WARP;
            const int source = turn < sweeps ? earliest + threadIdx.x % WARP : length;  // an idle warp only meets
            best.keep_better(sweep(turn % TABLES, source, earliest, salt, GF_FIRST_GAIN ? &first_gain : nullptr));
        }
        return best;
    }

    // Lane i of each warp gets moves of source first + i. The first two warps take a side each.
    __device__ __forceinline__ Move from_sources(int, int first) const {
        return from_window(first, threadIdx.x / WARP, WARPS);
    }

    // The same for one warp, which takes every `stride`-th side from `side` on. Needs a table for each side.
    __device__ __forceinline__ Move from_window(int first, int side, int stride) const {
        const int source = first + threadIdx.x % WARP, last = smaller(first + WARP, length);
        Move best = source < last ? make_move(score(), source, source, 0) : no_move();
#pragma unroll 1
        for (; side < 2; side += stride) {
            const int own = source >= last ? length : on_side(side, source);
            best.keep_better(sweep(side, own, side ? length - last : first, 0, nullptr));
        }
        return best;
    }

    // A thread owns a place, and scores it on the shop's side alone.
    __device__ __forceinline__ Move of_next_job(unsigned salt) const {
        const Row& row = shop.times[order[length]];
        Move best = no_move();
#pragma unroll 1
        for (int place = threadIdx.x; place <= length; place += BLOCK) {
            Word front[M + 1];
            read_front(0, place, front);
            Reader tail{table(0)[place].tail};
            Word ready = front[0], span = {};
            EACH_MACHINE
            for (int k = 0; k < M; k++) {
                ready = depart(ready, front[k + BLOCKING], word_for(0, row[k], 0));
                span = larger(span, sum_to_compare(ready, tail[k]));
            }
            best.keep_better(make_move(score_of(time_in(span, 0)), length, place, salt));
        }
        return best;
    }

  private:
    __device__ __forceinline__ Position* table(int side) const { return tables + side * (shop.jobs + 1); }
    __device__ __forceinline__ static int opposite(int side) { return TABLES - 1 - side; }
    __device__ __forceinline__ int on_side(int side, int at) const { return side ? length - 1 - at : at; }
    __device__ __forceinline__ Score score_of(Time span) const { return shop.coefficients[MAKESPAN] * span; }

    __device__ __forceinline__ void write_times(int side, int job, int mirrored_job, Line& line) const {
        const Row &in_shop = shop.times[job], &in_mirror = shop.times[mirrored_job];
        Load load = {};
        EACH_MACHINE
        for (int k = 0; k < M; k++) {
            load.at[k % PER_LOAD] = word_for(side, in_shop[k], in_mirror[M - 1 - k]);
            if (k % PER_LOAD == PER_LOAD - 1 || k == M - 1) line.loads[k / PER_LOAD] = load;
        }
    }

    // The front after the first `count` jobs of a side.
    __device__ __forceinline__ void read_front(int side, int count, Word (&front)[M + 1]) const {
        Reader tail{table(opposite(side))[length - count].tail};
        EACH_MACHINE
        for (int k = 0; k < M; k++) front[M - 1 - k] = sides_swapped(tail[k]);
        front[M] = Word{};
    }

    // Runs the job `at` a position on the front, and gives the makespan with the moved job inserted after it.
    //
    // Three recurrences go down the machines one behind another: the passing job, the moved job, and the maximum.
    // Their instructions alternate, so that none needs the result of the one just before it.
    __device__ __forceinline__ static Word pass_and_insert(const Position* at, Reader moved, Word (&front)[M + 1]) {
        constexpr int LEAD = 1 + BLOCKING;  // of the passing job, in machines
        Reader times{at[0].times}, tail{at[1].tail};
        Word passing = front[0], inserted = {}, span = {};
        EACH_MACHINE
        for (int k = -LEAD; k <= M; k++) {
            const bool passes = k + LEAD < M, inserts = 0 <= k && k < M, spans = k > 0;
            const Word time = passes ? times[k + LEAD] : Word{}, own_time = inserts ? moved[k] : Word{};
            const Word through = spans ? sum_to_compare(inserted, tail[k - 1]) : Word{};
            if (k == 0) inserted = front[0];
            if (passes) passing = begin_departure(passing, front[k + LEAD + BLOCKING], time);
            if (inserts) inserted = begin_departure(inserted, front[k + BLOCKING], own_time);
            if (spans) span = k == 1 ? through : larger(span, through);
            if (passes) front[k + LEAD] = passing = end_departure(passing, front[k + LEAD + BLOCKING], time);
            if (inserts) inserted = end_departure(inserted, front[k + BLOCKING], own_time);
        }
        return span;
    }

    // Each lane takes out its job at `source`, and tries it at every later place of this side. `earliest` is the
    // least source in the warp; a lane waits until the targets have passed its own. With a `stop`, the whole block must
    // call it.
    __device__ __forceinline__ Move sweep(int side, int source, int earliest, unsigned salt, FirstGain* stop) const {
        const Position* own = table(side);
        const bool has_targets = source < length - 1;
        Word front[M + 1];
        read_front(side, has_targets ? source : 0, front);
        Line held;
        if (HOLDS_MOVED) held = own[has_targets ? source : 0].times;
        // Ties go to the least `at ^ flips`: at random, or else to the lowest target in the shop.
        const unsigned flips = salt ? scrambled(salt + source) & 0xffff : side ? ~0u : 0;
        Shortest shortest;
#pragma unroll 1
        for (int at = earliest + 1; at < length;) {
            const int end = stop ? smaller(at + WARP, length) : length;
#pragma unroll 1
            for (; at < end; at++) {
                if (at <= source) continue;
                // `smaller` is always `source`, but keeps the compiler from hoisting those loads into registers.
                const Reader moved{HOLDS_MOVED ? held : own[smaller(source, at)].times};
                shortest.meet(pass_and_insert(own + at, moved, front), at ^ flips);
            }
            const Time least = smaller(shortest.span(0), shortest.span(SIDES_IN_WORD - 1));
            if (stop && stop->after_stretch(has_targets && source < end - 1 && score_of(least) < stop->to_beat)) break;
        }
        Move best = no_move();
        for (int half = 0; has_targets && half < SIDES_IN_WORD; half++) {
            const int target = on_side(side + half, shortest.rank(half) ^ flips);
            best.keep_better(make_move(score_of(shortest.span(half)), on_side(side + half, source), target, salt));
        }
        return best;
    }
};
