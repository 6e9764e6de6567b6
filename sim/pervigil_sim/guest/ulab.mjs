// The ulab board: node ulab.mjs board|script FLASH RUNTIME HEAP
//
// The WebAssembly port cannot block, and collects garbage only when it returns to JavaScript.
// So this file stands in for the firmware's main loop, and calls App.poll() through wasm.py.

import fs from "node:fs";
import path from "node:path";
import { pathToFileURL } from "node:url";

const [mode, flash, runtime, heap] = process.argv.slice(2);
const [IDLE, LEFT] = [0, 2];

function send(bytes, fd = 1) {
  for (let done = 0; done < bytes.length; ) done += fs.writeSync(fd, bytes, done);
}

const report = (line) => send(Buffer.from(`${line}\n`), 2);

let printed = [];
function flush() {
  const bytes = Buffer.from(printed);
  printed = [];
  send(bytes);
}

const { loadMicroPython } = await import(pathToFileURL(path.join(runtime, "micropython.mjs")));
const mp = await loadMicroPython({
  url: path.join(runtime, "micropython-ulab.wasm"),
  heapsize: Number(heap),
  pystack: 16384,
  linebuffer: false,
  stdout: ([byte]) => printed.push(byte) >= 4096 && flush(),
  stderr: (bytes) => send(bytes, 2),
});

function copyFlash(from, to) {
  mp.FS.mkdir(to);
  for (const entry of fs.readdirSync(from, { withFileTypes: true })) {
    const [source, target] = [path.join(from, entry.name), `${to}/${entry.name}`];
    if (entry.isDirectory()) copyFlash(source, target);
    else mp.FS.writeFile(target, fs.readFileSync(source));
  }
}

const inbox = Buffer.alloc(65536);
let [head, tail] = [0, 0];

// Blocks until the host has sent something, so an idle board costs nothing.
function receive() {
  if (head === tail) [head, tail] = [0, fs.readSync(0, inbox)];
  if (tail === 0) throw new Error("the serial line was closed");
}

// A character device, through which bytes reach MicroPython's buffers without a proxy object.
function attachSerial() {
  const device = mp.FS.makedev(240, 0);
  mp.FS.registerDevice(device, {
    read(_stream, memory, offset, length) {
      const count = Math.min(length, tail - head);
      memory.set(inbox.subarray(head, head + count), offset);
      head += count;
      return count;
    },
    write(_stream, memory, offset, length) {
      flush();
      send(new Uint8Array(memory.buffer, memory.byteOffset + offset, length));
      return length;
    },
  });
  mp.FS.mkdev("/dev/serial", device);
}

function runFirmware() {
  attachSerial();
  mp.runPython(fs.readFileSync(new URL("wasm.py", import.meta.url), "utf8"));
  const step = mp.globals.get("step");
  report("pervigil-sim: ready");
  for (let state = step(); state !== LEFT; state = step()) {
    flush();
    if (state === IDLE) receive();
  }
}

// Returns on a soft reset.
function runRepl() {
  mp.replInit();
  do {
    flush();
    receive();
  } while (!mp.replProcessChar(inbox[head++]));
}

copyFlash(flash, "/flash");
mp.FS.chdir("/flash");
try {
  if (mode === "script") {
    mp.runPython("exec(compile(open('script.py').read(), 'script.py', 'exec'))");
  } else {
    runFirmware();
    runRepl();
  }
} catch (error) {
  if (!(mode === "script" && /\nSystemExit:? ?0?\s*$/.test(error.message))) {
    report(error.name === "PythonError" ? error.message.trim() : (error.stack ?? error));
    process.exitCode = 1;
  }
}
flush();
