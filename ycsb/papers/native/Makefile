# Builds the native half of `npm run bench:papers` on the addon's own objects. From the project's
# root, after `npm run build`:
#   make -f ycsb/papers/native/Makefile
out := build/papers
objects := $(patsubst ycsb/papers/native/%.cc,$(out)/%.o,$(wildcard ycsb/papers/native/*.cc))
flags := -std=c++20 -O2 -Wall -Inative -pthread

$(out)/measure: $(objects) build/Release/obj.target/pmkv_core.a
	@$(CXX) $(flags) $^ -o $@

$(out)/%.o: ycsb/papers/native/%.cc
	@mkdir -p $(@D)
	@$(CXX) $(flags) -MMD -c $< -o $@

-include $(objects:.o=.d)
