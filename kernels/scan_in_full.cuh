// The scan for any objective and kind of move. A thread owns a target, and runs the whole moved order.

struct Scan {
    static constexpr int SOURCES = 1;
    static constexpr int SHARES = 1;  // a share is one source

    Shop shop;
    const int* order;
    int length;

    __device__ __forceinline__ Scan(const Shop& shop, void*) : shop(shop) {}

    __device__ __forceinline__ void look_at(const int* new_order, int new_length) {
        order = new_order;
        length = new_length;
    }

    __device__ __forceinline__ Score score() const { return score_after(INSERTION, 0, 0, length); }
    __device__ __forceinline__ int shares() const { return length; }
    __device__ __forceinline__ int stretches() const { return 1; }

    __device__ __forceinline__ Move from_sources(int kind, int first) const {
        return from_source(kind, first, length, -1, 0);
    }

    __device__ __forceinline__ Move of_next_job(unsigned salt) const {
        return from_source(INSERTION, length, length + 1, -1, salt);
    }

    __device__ __forceinline__ Move in_shares(int first, unsigned salt, FirstGain&) const {
        return from_source(INSERTION, first, length, first, salt);
    }

  private:
    __device__ __forceinline__ Score score_after(int kind, int source, int target, int count) const {
        Front front;
        Costs costs;
#pragma unroll 1
        for (int at = 0; at < count; at++) {
            const int job = order[origin(kind, source, target, at)];
            costs.charge(shop, job, front.run(shop, job));
        }
        return costs.score(shop, 0, front.at[M - 1]);
    }

    __device__ __forceinline__ Move from_source(int kind, int source, int count, int skipped, unsigned salt) const {
        Move best = no_move();
#pragma unroll 1
        for (int target = (kind == INSERTION ? 0 : source) + threadIdx.x; target < count; target += BLOCK) {
            if (target == skipped) continue;
            best.keep_better(make_move(score_after(kind, source, target, count), source, target, salt));
        }
        return best;
    }
};
