#include "ptx_syntax.hpp"

#include <cctype>

#include "fault.hpp"

namespace virtual_gpu {
namespace {

bool is_digit(char c) { return std::isdigit(static_cast<unsigned char>(c)) != 0; }

bool is_word_character(char c) {
  return std::isalnum(static_cast<unsigned char>(c)) != 0 || c == '_' || c == '$' || c == '%' || c == '.';
}

class Tokens {
 public:
  explicit Tokens(std::string_view text) : text_(text) { advance(); }

  const std::string& peek() const { return current_; }

  std::string take() {
    if (current_.empty()) fault("the PTX ends inside a kernel");
    std::string taken = current_;
    advance();
    return taken;
  }

  bool accept(std::string_view token) {
    if (current_ != token) return false;
    advance();
    return true;
  }

  void expect(const std::string& token) {
    if (!accept(token)) fault("expected '" + token + "' in the PTX, found '" + current_ + "'");
  }

  void skip_past(std::string_view token) {
    while (take() != token) {
    }
  }

 private:
  void advance() {
    while (!text_.empty()) {
      if (text_.starts_with("//")) {
        text_.remove_prefix(std::min(text_.find('\n'), text_.size()));
      } else if (std::isspace(static_cast<unsigned char>(text_.front())) != 0) {
        text_.remove_prefix(1);
      } else {
        break;
      }
    }
    std::size_t length = text_.empty() ? 0 : 1;
    if (length > 0 && (is_word_character(text_.front()) || text_.front() == '-')) {
      while (length < text_.size() && is_word_character(text_[length])) ++length;
    }
    current_ = text_.substr(0, length);
    text_.remove_prefix(length);
  }

  std::string_view text_;
  std::string current_;
};

struct Variable {
  std::string name;
  std::size_t bytes = 0;
  std::size_t alignment = 0;
};

// Reads ".align 8 .b8 name[16]" and the like.
Variable read_variable(Tokens& tokens) {
  Variable variable;
  while (tokens.peek().starts_with('.')) {
    const std::string word = tokens.take();
    if (word == ".align") {
      variable.alignment = std::stoul(tokens.take());
    } else if (word.size() > 2 && is_digit(word[2])) {
      variable.bytes = std::stoul(word.substr(2)) / 8;
    }
  }
  if (variable.alignment == 0) variable.alignment = variable.bytes;
  variable.name = tokens.take();
  if (tokens.accept("[")) {
    variable.bytes *= tokens.peek() == "]" ? 0 : std::stoul(tokens.take());
    tokens.expect("]");
  }
  return variable;
}

class KernelParser {
 public:
  KernelParser(std::string_view module, std::size_t start)
      : module_(module), tokens_(module.substr(start)), scopes_(1) {
    int next = kThreadIndex;
    for (const std::string vector : {"%tid", "%ntid", "%ctaid", "%nctaid"}) {
      for (const char* axis : {".x", ".y", ".z"}) scopes_[0][vector + axis] = next++;
    }
    scopes_[0]["%laneid"] = kLaneIndex;
    scopes_[0]["_"] = kDiscard;
  }

  KernelSyntax parse() {
    read_signature();
    do {
      read_body_item();
    } while (scopes_.size() > 1);
    for (const auto& [index, label] : branches_) {
      if (!labels_.contains(label)) fault("unknown label " + label);
      kernel_.statements[index].target = labels_[label];
    }
    return kernel_;
  }

 private:
  Slot place(const Variable& variable, std::size_t& space_bytes) {
    const std::size_t offset = (space_bytes + variable.alignment - 1) / variable.alignment * variable.alignment;
    addresses_[variable.name] = offset;
    space_bytes = offset + variable.bytes;
    return {offset, variable.bytes};
  }

  void read_signature() {
    tokens_.expect(".entry");
    kernel_.name = tokens_.take();
    tokens_.expect("(");
    while (!tokens_.accept(")")) {
      kernel_.parameters.push_back(place(read_variable(tokens_), kernel_.parameter_bytes));
      tokens_.accept(",");
    }
    while (tokens_.peek() != "{") {
      if (tokens_.take() != ".maxntid") continue;
      kernel_.max_threads = 1;
      do {
        kernel_.max_threads *= static_cast<unsigned>(std::stoul(tokens_.take()));
      } while (tokens_.accept(","));
    }
  }

  void read_body_item() {
    if (tokens_.accept("{")) {
      scopes_.emplace_back();
    } else if (tokens_.accept("}")) {
      scopes_.pop_back();
    } else if (tokens_.accept(".reg")) {
      read_registers();
    } else if (tokens_.peek() == ".shared" || tokens_.peek() == ".local") {
      std::size_t& space_bytes = tokens_.peek() == ".shared" ? kernel_.shared_bytes : kernel_.local_bytes;
      place(read_variable(tokens_), space_bytes);
      tokens_.expect(";");
    } else if (tokens_.accept(".pragma")) {
      tokens_.skip_past(";");
    } else {
      read_statement();
    }
  }

  void read_registers() {
    tokens_.take();  // the type: every register holds 64 bits here
    do {
      const std::string name = tokens_.take();
      if (tokens_.accept("<")) {
        const int count = std::stoi(tokens_.take());
        for (int i = 0; i < count; ++i) scopes_.back()[name + std::to_string(i)] = kernel_.register_count++;
        tokens_.expect(">");
      } else {
        scopes_.back()[name] = kernel_.register_count++;
      }
    } while (tokens_.accept(","));
    tokens_.expect(";");
  }

  void read_statement() {
    Statement statement;
    if (tokens_.accept("@")) {
      statement.guard_negated = tokens_.accept("!");
      statement.guard = resolve(tokens_.take());
    }
    statement.mnemonic = tokens_.take();
    if (tokens_.accept(":")) {
      labels_[statement.mnemonic] = static_cast<int>(kernel_.statements.size());
      return;
    }
    if (statement.mnemonic.starts_with('.') || statement.mnemonic.starts_with("call")) {
      fault("unknown instruction " + statement.mnemonic + " in " + kernel_.name);
    }
    if (statement.mnemonic.starts_with("bra")) branches_[kernel_.statements.size()] = tokens_.take();
    while (!tokens_.accept(";")) {
      statement.operands.push_back(read_operand());
      tokens_.accept(",");
    }
    kernel_.statements.push_back(std::move(statement));
  }

  Operand read_operand() {
    Operand operand;
    const bool is_address = tokens_.accept("[");
    const bool is_vector = tokens_.accept("{");
    do {
      operand.registers.push_back(resolve(tokens_.take()));
    } while (tokens_.accept(is_vector ? "," : "|"));
    if (tokens_.accept("+")) operand.offset = std::stoll(tokens_.take());
    if (is_address) tokens_.expect("]");
    if (is_vector) tokens_.expect("}");
    return operand;
  }

  int resolve(const std::string& name) {
    for (std::size_t depth = scopes_.size(); depth-- > 0;) {
      if (const auto found = scopes_[depth].find(name); found != scopes_[depth].end()) return found->second;
    }
    const std::uint64_t value = constant_value(name);
    const auto [entry, is_new] = constant_registers_.try_emplace(value, kernel_.register_count);
    if (is_new) kernel_.constants[kernel_.register_count++] = value;
    return entry->second;
  }

  std::uint64_t constant_value(const std::string& name) {
    if (const auto found = addresses_.find(name); found != addresses_.end()) return found->second;
    if (name == "WARP_SZ") return 32;
    if (name.starts_with("0f") || name.starts_with("0d")) return std::stoull(name.substr(2), nullptr, 16);
    if (is_digit(name.front()) || name.front() == '-') return std::stoull(name, nullptr, 0);
    return place_module_variable(name);
  }

  // Shared memory that several kernels name is declared outside them.
  std::uint64_t place_module_variable(const std::string& name) {
    for (const std::string_view lead : {"\n.shared", "\n.extern .shared"}) {
      for (std::size_t at = module_.find(lead); at != std::string_view::npos; at = module_.find(lead, at + 1)) {
        Tokens declaration(module_.substr(at));
        const Variable variable = read_variable(declaration);
        if (variable.name != name) continue;
        return addresses_[name] =
                   variable.bytes == 0 ? kDynamicSharedBase : place(variable, kernel_.shared_bytes).offset;
      }
    }
    fault("unknown name " + name + " in " + kernel_.name);
  }

  std::string_view module_;
  Tokens tokens_;
  KernelSyntax kernel_;
  std::vector<std::map<std::string, int>> scopes_;
  std::map<std::string, std::uint64_t> addresses_;
  std::map<std::uint64_t, int> constant_registers_;
  std::map<std::string, int> labels_;
  std::map<std::size_t, std::string> branches_;
};

}  // namespace

KernelSyntax parse_kernel(std::string_view module, const std::string& name) {
  const std::size_t start = module.find(".entry " + name + "(");
  if (start == std::string_view::npos) fault("no PTX for the kernel " + name);
  return KernelParser(module, start).parse();
}

}  // namespace virtual_gpu
