package main

// A row is one comparison, and its target.
type row struct {
	title    string
	bench    string // without "Benchmark"
	cpu      int
	unit     string
	target   float64 // for our figure over the best peer's
	headline bool    // the README repeats it
}

var rows = []row{
	{"Make a promise, resolve, await", "Settle", 2, "ns/op", 0.6, false},
	{"`Go` and `Await`", "Spawn", 2, "ns/op", 1.1, true},
	{"100 `Then`s, resolve, await", "Chain100", 2, "ns/op", 0.35, true},
	{"`All` of 4", "All4", 2, "ns/op", 0.95, false},
	{"`All` of 1,000", "All1000", 2, "ns/op", 0.1, true},
	{"`All` of 1,000 that sleep 1 ms", "All1000Sleep", 2, "ns/op", 1.1, false},
	{"1,000 `Go`s, then `AllOf`", "AllOf1000", 2, "ns/op", 1.1, false},
	{"`Race` of 4 in a `Scope`", "ScopeRace4", 2, "ns/op", 1.1, false},
	{"`Map` of 10,000, limit 8", "Map10000", 2, "ns/op", 1, false},
	{"10,000 `Go`s on a pool of 8", "Pool10000", 2, "ns/op", 0.6, false},
	{"`All` of 4 in a new `Scope`", "ScopeAll4", 2, "ns/op", 1.2, false},

	{"Parallel `Go` and `Await`, `-cpu 1`", "ParallelSpawn", 1, "ns/op", 1.2, false},
	{"Parallel `Go` and `Await`, `-cpu 2`", "ParallelSpawn", 2, "ns/op", 1.2, false},
	{"Parallel `Go` and `Await`, `-cpu 8`", "ParallelSpawn", 8, "ns/op", 1.2, false},
	{"Parallel `All` of 4, `-cpu 1`", "ParallelAll4", 1, "ns/op", 1.2, false},
	{"Parallel `All` of 4, `-cpu 2`", "ParallelAll4", 2, "ns/op", 1.2, false},
	{"Parallel `All` of 4, `-cpu 8`", "ParallelAll4", 8, "ns/op", 1.2, false},

	{"`Resolve` to handler, idle, p50", "LatencyHandlerIdle", 2, "p50-ns", 1.2, false},
	{"`Resolve` to handler, idle, p99", "LatencyHandlerIdle", 2, "p99-ns", 1.2, false},
	{"`Resolve` to handler, busy, p50", "LatencyHandlerBusy", 2, "p50-ns", 1.2, false},
	{"`Resolve` to handler, busy, p99", "LatencyHandlerBusy", 2, "p99-ns", 1.2, false},
	{"`Resolve` to `Await`, idle, p50", "LatencyAwaitIdle", 2, "p50-ns", 1.2, false},
	{"`Resolve` to `Await`, idle, p99", "LatencyAwaitIdle", 2, "p99-ns", 1.2, false},
	{"`Resolve` to `Await`, busy, p50", "LatencyAwaitBusy", 2, "p50-ns", 1.2, false},
	{"`Resolve` to `Await`, busy, p99", "LatencyAwaitBusy", 2, "p99-ns", 1.2, false},

	{"Chain ×10, time an item", "GrowthChain", 2, "ns/item", 1.5, false},
	{"Chain ×10, memory an item", "GrowthChain", 2, "B/item", 1.5, false},
	{"`All` ×10, time an item", "GrowthAll", 2, "ns/item", 1.5, false},
	{"`All` ×10, memory an item", "GrowthAll", 2, "B/item", 1.5, false},
	{"`Map` ×10, time an item", "GrowthMap", 2, "ns/item", 1.5, false},
	{"`Map` ×10, memory an item", "GrowthMap", 2, "B/item", 1.5, false},
	{"Queue ×10, time an item", "GrowthQueue", 2, "ns/item", 1.5, false},
	{"Queue ×10, memory an item", "GrowthQueue", 2, "B/item", 1.5, false},
}
