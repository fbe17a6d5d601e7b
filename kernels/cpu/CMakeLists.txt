# Builds the kernels once for each vector level and team. pip's next build empties the top build folder but not this
# one, so only what has changed is compiled again.

# The arguments after the level's name are its compiler flags.
function(add_vector_level level)
  foreach(team single_thread thread_group)
    set(name ${level}_${team})
    add_library(${name} OBJECT entry.cpp)
    target_compile_definitions(${name} PRIVATE CMST_TARGET=cmst_${name})
    if(team STREQUAL "thread_group")
      target_compile_definitions(${name} PRIVATE CMST_THREAD_GROUP)
    endif()
    target_compile_options(${name} PRIVATE ${CMST_OPTIONS} ${ARGN})
    target_link_libraries(_native PRIVATE ${name})
  endforeach()
endfunction()

add_vector_level(baseline)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  target_compile_definitions(_native PRIVATE CMST_X86)
  add_vector_level(avx2 -mavx2 -mbmi -mbmi2)
  add_vector_level(avx512 -mavx512f -mavx512vl -mavx512bw -mavx512dq -mbmi -mbmi2 -mprefer-vector-width=512)
endif()
