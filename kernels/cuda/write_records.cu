// Writes out the records of a stack of tasks on the device, so that the host sends only one.
namespace cmst_cuda {

// `pattern` holds the first record, and then what each next record adds to each of its words. A thread writes one word.
extern "C" __global__ void write_records(unsigned long long* records, int count, const unsigned long long* pattern,
                                         int record_words) {
    const unsigned long long index = 1ULL * blockIdx.x * blockDim.x + threadIdx.x;
    const unsigned long long task = index / unsigned(record_words);
    const unsigned long long word = index % unsigned(record_words);
    if (task < unsigned(count)) records[index] = pattern[word] + task * pattern[record_words + word];
}

}  // namespace cmst_cuda
