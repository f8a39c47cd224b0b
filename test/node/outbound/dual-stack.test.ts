import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { connect } from 'node:net';
import { expect, onTestFinished, test, vi } from 'vitest';
import { AddressGuard } from '../../../src/node/outbound/address-guard.js';
import { OutboundClient } from '../../../src/node/outbound/client.js';

vi.mock('node:dns/promises', () => ({
  lookup: async () => [
    { address: '127.0.0.1', family: 4 },
    { address: '::1', family: 6 },
  ],
}));

const SERVER = `require('http').createServer((_, response) => response.end('here'))
  .listen({ port: 0, host: '127.0.0.1', backlog: 1 }, function () { console.log(this.address().port); })`;

// Linux drops a connection attempt while the listener's queue is full, and the next comes a second later.
test.runIf(process.platform === 'linux')(
  'a host that is slow to connect is reached, though its other address is dead',
  async () => {
    const child = spawn(process.execPath, ['-e', SERVER]);
    onTestFinished(() => void child.kill('SIGKILL'));
    const port = parseInt(String(await once(child.stdout, 'data')));
    child.kill('SIGSTOP');
    for (let queued = 0; queued < 2; queued++)
      await once(
        connect(port, '127.0.0.1')
          .on('error', () => undefined)
          .unref(),
        'connect',
      );
    const guard = new AddressGuard([], true);
    // The guard is asked just before the first attempt.
    vi.spyOn(guard, 'permits').mockImplementation(() => !!setTimeout(() => child.kill('SIGCONT'), 300));
    const request = { url: new URL(`http://dual.test:${port}/`), method: 'GET' } as const;
    expect((await new OutboundClient(guard).request(request, new AbortController().signal)).body.toString()).toBe(
      'here',
    );
  },
);
