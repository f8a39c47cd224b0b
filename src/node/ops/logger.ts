import { isatty } from 'node:tty';
import { destination, type DestinationStream, levels, type Logger, pino, stdTimeFunctions } from 'pino';
import { printable } from '../base/text.js';
import type { Config } from '../config/config.js';
import { LogRateLimiter } from './log-rate-limiter.js';

const STANDARD_ERROR = 2;
/** Lines that cannot be written are kept up to this size, and then dropped. */
const UNWRITTEN_BYTES = 1 << 20;
const { debug: DEBUG = 0, fatal: FATAL = Infinity } = levels.values;

export interface Logging {
  readonly logger: Logger;
  /** Reports the repeats that are being held back. */
  readonly flush: () => void;
}

export function createLogging(
  config: Pick<Config, 'log-level' | 'log-format'>,
  output: DestinationStream = standardError(),
): Logging {
  const isText = config['log-format'] === 'auto' ? isatty(STANDARD_ERROR) : config['log-format'] === 'text';
  const stream = isText ? { write: (line: string) => output.write(asText(line)) } : output;
  const options = { level: config['log-level'], base: undefined, timestamp: stdTimeFunctions.isoTime };
  const unlimited = pino(options, stream);
  const limiter = new LogRateLimiter<{ level: number; message: string }>(({ level, message }, suppressed) =>
    unlimited[levels.labels[level] as 'info']({ suppressed }, message),
  );
  const logger = pino(
    {
      ...options,
      hooks: {
        logMethod(args, write, level) {
          const message = args.find((each) => typeof each === 'string') ?? '';
          // Each alert is news however like the last it reads, and whoever asks for debug lines wants them all.
          const isExempt = level >= FATAL || level <= DEBUG || isAlert(args[0]);
          if (isExempt || limiter.admits(`${level} ${message}`, { level, message })) write.apply(this, args);
        },
      },
    },
    stream,
  );
  return { logger, flush: () => limiter.flush() };
}

/** A log on a full disk, or on a terminal that has closed, must not stop the node. */
function standardError(): DestinationStream {
  return destination({ fd: STANDARD_ERROR, sync: true, maxLength: UNWRITTEN_BYTES }).on('error', () => undefined);
}

function isAlert(details: unknown): boolean {
  return typeof details === 'object' && details !== null && 'alert' in details;
}

function asText(line: string): string {
  const { time, level, msg = '', ...details } = JSON.parse(line) as { time: string; level: number; msg?: string };
  const fields = Object.entries(details).map(([name, value]) => ` ${name}=${JSON.stringify(value)}`);
  const label = (levels.labels[level] ?? '').toUpperCase().padEnd(5);
  return `${printable(`${time} ${label} ${msg.replaceAll('\n', '\\n')}${fields.join('')}`)}\n`;
}
