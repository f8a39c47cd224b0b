import { writeSized } from '../../cesr/group-writer.js';
import { encodeNumber } from '../../cesr/primitives.js';
import { formatTime } from '../../time.js';
import type { Dialect } from '../dialect.js';
import { writeBody } from '../keri1/write.js';

/** A native event gets a native receipt, and any other a JSON one. */
export const writeReceipt: Dialect['writeReceipt'] = ({ aid, sn, said, raw }) =>
  raw?.toString('latin1', 0, 1) === '-'
    ? Buffer.from(writeSized('F', `0OKERICAACAAXrct${said}${aid}${encodeNumber(sn)}`))
    : writeBody({ t: 'rct', d: said, i: aid, s: sn.toString(16) }, { major: 2, saidLabels: [] });

export function writeReply(sender: string, route: string, data: object, time: number): Buffer {
  return writeBody({ t: 'rpy', d: '', i: sender, dt: formatTime(time), r: route, a: data }, { major: 2 });
}
