// The ulab board: node ulab.mjs board|script FLASH RUNTIME HEAP
//
// The WebAssembly port cannot block, and collects garbage only when it returns to JavaScript.
// So this file stands in for the firmware's main loop, and calls App.poll() through wasm.py.

import fs from "node:fs";
import path from "node:path";
import { pathToFileURL } from "node:url";

const [mode, flash, runtime, heap] = process.argv.slice(2);
const COUNTS = path.join("source", "counts");
const sleep = (ms) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);

// The serial line does not block, so that the board can wake by itself.
function unlessBusy(transfer) {
  try {
    return transfer();
  } catch (error) {
    if (error.code === "EAGAIN") return null;
    throw error;
  }
}

function send(bytes, fd = 1) {
  for (let done = 0; done < bytes.length; ) {
    const count = unlessBusy(() => fs.writeSync(fd, bytes, done));
    if (count === null) sleep(5);
    else done += count;
  }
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
    else if (entry.isFile() && source !== COUNTS) mp.FS.writeFile(target, fs.readFileSync(source));
  }
}

// This build has no NODEFS, so each change to the copy is made to the real folder too, at once.
function mirrorFlash() {
  const real = (name) => {
    const whole = path.posix.resolve(mp.FS.cwd(), name);
    return whole.startsWith("/flash/") ? path.join(flash, whole.slice(7)) : null;
  };
  const after = (call, mirror) => {
    const original = mp.FS[call];
    mp.FS[call] = (...args) => {
      const result = original.apply(mp.FS, args);
      try {
        mirror(result, ...args);
      } catch (error) {
        if (!error.code) throw error;
        throw new mp.FS.ErrnoError(error.code === "ENOSPC" ? 51 : 29); // WASI's ENOSPC and EIO
      }
      return result;
    };
  };
  const [CREATE, TRUNCATE] = [64, 512];
  after("open", (stream, _name, flags) => {
    const file = real(stream.path);
    if (file && flags & CREATE) fs.closeSync(fs.openSync(file, flags & TRUNCATE ? "w" : "a"));
  });
  after("write", (count, stream, memory, offset, _length, position) => {
    if (!real(stream.path)) return;
    const fd = fs.openSync(real(stream.path), "r+");
    try {
      const bytes = new Uint8Array(memory.buffer, memory.byteOffset + offset, count);
      fs.writeSync(fd, bytes, 0, count, position ?? stream.position - count);
    } finally {
      fs.closeSync(fd);
    }
  });
  after("mkdir", (_, name) => real(name) && fs.mkdirSync(real(name), { recursive: true }));
  after("rmdir", (_, name) => real(name) && fs.rmdirSync(real(name)));
  after("unlink", (_, name) => real(name) && fs.rmSync(real(name), { force: true }));
  after("rename", (_, from, to) => real(from) && real(to) && fs.renameSync(real(from), real(to)));
}

// A recording is read as it is played, however long it is.
function attachCounts() {
  const [fd, device] = [fs.openSync(COUNTS, "r"), mp.FS.makedev(241, 0)];
  mp.FS.registerDevice(device, {
    read: (_stream, memory, offset, length, position) =>
      fs.readSync(fd, memory, offset, length, position),
  });
  mp.FS.mkdev("/dev/counts", device);
}

const inbox = Buffer.alloc(65536);
let [head, tail] = [0, 0];

let heard = 0;

// Waits until the host has sent something or the time is up. The longer the host has been silent,
// the less often it looks, so a replay is quick and an idle board costs next to nothing.
function receive(milliseconds) {
  const end = performance.now() + milliseconds;
  while (head === tail) {
    const count = unlessBusy(() => fs.readSync(0, inbox));
    const now = performance.now();
    if (count === 0) throw new Error("the serial line was closed");
    if (count) [head, tail, heard] = [0, count, now];
    else if (now >= end) return;
    else sleep(Math.min(0.05 + (now - heard) / 8, 25, end - now));
  }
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
  for (let nap = step(); nap >= 0; nap = step()) {
    flush();
    receive(nap);
  }
}

// Returns on a soft reset.
function runRepl() {
  mp.replInit();
  do {
    flush();
    receive(Infinity);
  } while (!mp.replProcessChar(inbox[head++]));
}

copyFlash(flash, "/flash");
mp.FS.chdir("/flash");
if (mode === "board") {
  copyFlash("firmware", "/firmware");
  if (fs.existsSync(COUNTS)) {
    copyFlash("source", "/source");
    attachCounts();
  }
  mirrorFlash();
}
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
