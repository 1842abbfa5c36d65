#include <fstream>

#include "src/platform/memory.hpp"
#include "src/platform/shell.hpp"
#include "src/support/text.hpp"
#include "tests/helpers.hpp"

namespace phidecon {
namespace {

#ifndef _WIN32
TEST(HostMemory, TheTightestEnclosingCgroupCountsLessItsCache) {
  const std::filesystem::path root = testing::TempDir() + "phidecon-cgroup-" + std::to_string(getpid());
  const auto write = [&](const std::string& name, const std::string& text) {
    std::filesystem::create_directories((root / name).parent_path());
    std::ofstream(root / name) << text;
  };
  write("proc/meminfo", "MemTotal: 9000 kB\nMemAvailable:   8000 kB\n");
  EXPECT_EQ(available_host_bytes(root), 8192000);
  write("proc/self/cgroup", "0::/jobs/ours\n");
  write("sys/fs/cgroup/jobs/ours/memory.max", "max\n");
  write("sys/fs/cgroup/jobs/memory.max", "5000000\n");
  write("sys/fs/cgroup/jobs/memory.current", "3000000\n");
  write("sys/fs/cgroup/jobs/memory.stat", "anon 1\ninactive_file 1000000\n");
  EXPECT_EQ(available_host_bytes(root), 3000000);
  write("proc/self/cgroup", "4:cpu,memory:/unmounted\n");
  write("sys/fs/cgroup/memory/memory.limit_in_bytes", "2000000\n");
  write("sys/fs/cgroup/memory/memory.usage_in_bytes", "500000\n");
  EXPECT_EQ(available_host_bytes(root), 1500000);
  std::filesystem::remove_all(root);
}
#endif

TEST(Shell, AWordForPowerShellStaysText) {
  EXPECT_EQ(powershell_word("gaussian:1.5"), "gaussian:1.5");
  EXPECT_EQ(powershell_word(R"(C:\my data\it's & µ.tif)"), R"("C:\my data\it's & µ.tif")");
  EXPECT_EQ(powershell_word("$(calc)'s.tif"), "'$(calc)''s.tif'");
  EXPECT_EQ(powershell_word("\u201d;calc;\u2019"), "'\u201d;calc;\u2019\u2019'");
  EXPECT_EQ(powershell_word(""), R"("")");
}

TEST(Text, ControlCharactersAndBrokenUtf8AreSpelledOut) {
  EXPECT_EQ(printable("µm 星\n\x1b[2J\xff\xc2\x9b"), R"(µm 星\x0a\x1b[2J\xff\xc2\x9b)");
}

TEST(Text, ARoundedNumberTakesAnExponentOnlyIfItIsVeryLargeOrSmall) {
  EXPECT_EQ(rounded_text(99.7, 2), "100");
  EXPECT_EQ(rounded_text(1758.3, 3), "1760");
  EXPECT_EQ(rounded_text(0.012345, 2), "0.012");
  EXPECT_EQ(rounded_text(12345678, 3), "1.23e+07");
  EXPECT_EQ(rounded_text(1.234e-7, 2), "1.2e-07");
}

TEST(Text, ANumberIsAllOfItsTextOrNothing) {
  EXPECT_EQ(parse_number(" +1.5e3 "), 1500);
  EXPECT_FALSE(parse_number("1.5x"));
  EXPECT_FALSE(parse_number(""));
  EXPECT_FALSE(parse_integer("99999999999999999999"));
}

}  // namespace
}  // namespace phidecon
