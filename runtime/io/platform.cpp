#include "runtime/io/platform.hpp"

#include <sched.h>
#include <sys/mman.h>

namespace pspm::inline io {

int granted_cores() {
  cpu_set_t allowed;
  return sched_getaffinity(0, sizeof allowed, &allowed) == 0 ? CPU_COUNT(&allowed) : 1;
}

std::filesystem::path own_program() { return std::filesystem::read_symlink("/proc/self/exe"); }

int open_nameless_file() { return memfd_create("pspm", MFD_CLOEXEC); }

}  // namespace pspm::inline io
