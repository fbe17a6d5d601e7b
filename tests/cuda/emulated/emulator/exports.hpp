// Follows the kernels' source, and describes each entry point to the stand-in for CuPy.
#pragma once
#include <string>
#include <type_traits>
#include <utility>

constexpr unsigned long SHARED_CAPACITY = 256 * 1024;
namespace cmst_cuda {
thread_local __align__(16) char shared_memory[SHARED_CAPACITY];
}
char* dynamic_shared_memory() { return cmst_cuda::shared_memory; }
unsigned long dynamic_shared_capacity() { return SHARED_CAPACITY; }

template <class... Parameters> std::string signature_of(void (*)(Parameters...)) {
    const auto name = [](bool pointer, bool real, size_t bytes) {
        return pointer ? std::string("pointer ") : (real ? "float" : "int") + std::to_string(8 * bytes) + " ";
    };
    return (name(std::is_pointer_v<Parameters>, std::is_floating_point_v<Parameters>, sizeof(Parameters)) + ...);
}

template <class... Parameters, size_t... place>
void call_with(void (*kernel)(Parameters...), const unsigned long long* words, std::index_sequence<place...>) {
    kernel(same_bits<Parameters>(words[place])...);
}

template <class... Parameters> void call(void (*kernel)(Parameters...), const unsigned long long* words) {
    call_with(kernel, words, std::index_sequence_for<Parameters...>{});
}

#define EXPORT(name)                                                                               \
    extern "C" void call_##name(const unsigned long long* words) { call(cmst_cuda::name, words); } \
    extern "C" const char* signature_##name() {                                                    \
        static const std::string text = signature_of(cmst_cuda::name);                             \
        return text.c_str();                                                                       \
    }
