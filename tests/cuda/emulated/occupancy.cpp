#include <cuda_occupancy.h>

extern "C" int resident_blocks(int major, int minor, int most_threads, int most_shared, int registers,
                               int static_shared, int threads, int shared) {
    cudaOccDeviceProp device;
    device.computeMajor = major, device.computeMinor = minor;
    device.numSms = 1, device.warpSize = 32;
    device.maxThreadsPerBlock = 1024, device.maxThreadsPerMultiprocessor = most_threads;
    device.regsPerBlock = device.regsPerMultiprocessor = 65536;
    device.reservedSharedMemPerBlock = major < 8 ? 0 : 1024;
    device.sharedMemPerBlock = 48 * 1024, device.sharedMemPerMultiprocessor = most_shared;
    device.sharedMemPerBlockOptin = most_shared - device.reservedSharedMemPerBlock;
    cudaOccFuncAttributes kernel;
    kernel.maxThreadsPerBlock = threads, kernel.numRegs = registers, kernel.sharedSizeBytes = static_shared;
    kernel.shmemLimitConfig = FUNC_SHMEM_LIMIT_OPTIN, kernel.maxDynamicSharedSizeBytes = shared;
    const cudaOccDeviceState state;
    cudaOccResult result;
    const bool fine =
        cudaOccMaxActiveBlocksPerMultiprocessor(&result, &device, &kernel, &state, threads, shared) == CUDA_OCC_SUCCESS;
    return fine ? result.activeBlocksPerMultiprocessor : 0;
}
