/* The checked build calls this function in every basic block, so each kernel module counts the steps that it takes. */
__attribute__((visibility("default"))) unsigned long long graphcore_steps;

#ifdef __clang__
__attribute__((visibility("hidden"), no_sanitize("coverage")))
#else
__attribute__((visibility("hidden"), no_sanitize_coverage))
#endif
void __sanitizer_cov_trace_pc(void)
{
    graphcore_steps++;
}
