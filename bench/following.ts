import { setTimeout as sleep } from 'node:timers/promises';
import { Log } from '../test/support/controller.js';
import { Node } from '../test/support/keld.js';
import { witnessKeys } from '../test/support/keys.js';
import { until } from '../test/support/processes.js';
