// Starts the bridge, and runs the Promises/A+ suite on it. run.sh puts the files that
// it needs beside it.
"use strict";

require("./wasm_exec.js");
const go = new Go();
const wasm = new WebAssembly.Module(require("fs").readFileSync(`${__dirname}/bridge.wasm`));
go.run(new WebAssembly.Instance(wasm, go.importObject)); // it sets deferred before it blocks

// The default timeout, 200 ms a test, is too near what a busy machine can stall for.
const options = { reporter: "dot", timeout: 5000 };
require("promises-aplus-tests")({ deferred }, options, (err) => process.exit(err ? 1 : 0));
