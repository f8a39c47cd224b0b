import { createRequire } from 'node:module';
import { setBackend } from 'o1js';
import { O1JS_FILE } from './loaded-o1js.js';

/** o1js cannot fall back once the native back end has failed to load, so it is tried here first. */
export function chooseBackend(): 'native' | 'wasm' {
  const backend = process.env.O1JS_BACKEND !== 'wasm' && nativeLoads() ? 'native' : 'wasm';
  setBackend(backend);
  return backend;
}

function nativeLoads(): boolean {
  try {
    createRequire(O1JS_FILE)(`@o1js/native-${process.platform}-${process.arch}`);
    return true;
  } catch {
    return false;
  }
}
