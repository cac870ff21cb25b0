// What the Python of a step means in CUDA. See gpuflow/backends/cuda/translation.py.
// Follows a declaration of `Whole`, the type of Python's whole numbers.

// A C-ordered array.
template <class T, int AXES> struct View {
    T* data;
    int shape[AXES];

    __device__ __forceinline__ View<T, AXES - 1> operator[](Whole index) const {
        View<T, AXES - 1> row;
#pragma unroll
        for (int axis = 1; axis < AXES; axis++) index *= row.shape[axis - 1] = shape[axis];
        row.data = data + index;
        return row;
    }
};

template <class T> struct View<T, 1> {
    T* data;
    int shape[1];

    __device__ __forceinline__ T& operator[](Whole index) const { return data[index]; }
    __device__ __forceinline__ View before(Whole end) const { return {data, {int(end)}}; }
    __device__ __forceinline__ View from(Whole first) const { return {data + first, {int(shape[0] - first)}}; }
};

template <class T, class... Sizes> __device__ __forceinline__ auto view_of(T* data, Sizes... sizes) {
    return View<T, sizeof...(Sizes)>{data, {sizes...}};
}

// In a step that has a warp for each lane, all threads go the same way outside its `across` loops, and one writes.
template <class T, class Value> __device__ __forceinline__ void write_once(T& element, Value value) {
    __syncwarp();
    if (threadIdx.x == 0) element = value;
    __syncwarp();
}

// An element as it is read.
template <class T> __device__ __forceinline__ T wide(T value) { return value; }
__device__ __forceinline__ Whole wide(int value) { return value; }
__device__ __forceinline__ Whole wide(unsigned value) { return value; }

// It does not compile unless the types are the same.
template <class T> __device__ __forceinline__ void assign(T& variable, T value) { variable = value; }

template <class T> __device__ __forceinline__ Whole length(T view) { return view.shape[0]; }
template <class T> __device__ __forceinline__ T magnitude(T number) { return number < 0 ? -number : number + 0; }
template <class T> __device__ __forceinline__ T lesser(T a, T b) { return b < a ? b : a; }
template <class T> __device__ __forceinline__ T greater(T a, T b) { return a > b ? a : b; }
template <class T> __device__ __forceinline__ T both(T a, T b) { return a & b; }
template <class T> __device__ __forceinline__ T either(T a, T b) { return a | b; }
__device__ __forceinline__ Whole ceiling(double number) { return Whole(number) + (Whole(number) < number); }
__device__ __forceinline__ double quotient(double a, double b) { return a / b; }
__device__ __forceinline__ Whole modulo(Whole a, Whole b) { return (a % b + b) % b; }
