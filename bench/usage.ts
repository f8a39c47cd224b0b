import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';

const TICKS_PER_SECOND = 100;

/** What Linux has counted for a process. */
export function usageOf(pid: number) {
  const read = (file: string, label: string) =>
    Number(new RegExp(`^${label}:\\s+(\\d+)`, 'm').exec(readFileSync(`/proc/${pid}/${file}`, 'utf8'))![1]);
  const [user, system] = readFileSync(`/proc/${pid}/stat`, 'utf8').split(') ')[1]!.split(' ').slice(11, 13).map(Number);
  return {
    cpuSeconds: (user! + system!) / TICKS_PER_SECOND,
    residentMb: read('status', 'VmRSS') / 1024,
    peakMb: read('status', 'VmHWM') / 1024,
    /** Less the store's files that are mapped, which the system takes back when it needs to. */
    ownMb: read('status', 'RssAnon') / 1024,
    writtenBytes: read('io', 'write_bytes'),
  };
}

/** Microseconds that a process has spent on a core: in its main thread, and in all of its threads. */
export function threadTimesOf(pid: number) {
  const main = Number(readFileSync(`/proc/${pid}/task/${pid}/schedstat`, 'utf8').split(' ')[0]) / 1000;
  return { main, all: usageOf(pid).cpuSeconds * 1e6 };
}

export function folderBytes(folder: string) {
  return readdirSync(folder).reduce((sum, file) => sum + statSync(join(folder, file)).size, 0);
}
