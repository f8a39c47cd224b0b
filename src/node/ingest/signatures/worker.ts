import { parentPort } from 'node:worker_threads';
import { verifyPacked } from './batch.js';

parentPort?.on('message', (batch: ArrayBuffer) => parentPort?.postMessage(verifyPacked(batch)));
