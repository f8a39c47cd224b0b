import type { z } from 'zod';
import type { AllMethods } from './openrpc.js';

/** What each method takes and gives. scripts/spell-rpc-types.js writes it out in full for the package's users. */
export type Contract = {
  [Name in keyof AllMethods]: {
    params: z.input<AllMethods[Name]['params']>;
    result: Awaited<ReturnType<AllMethods[Name]['run']>>;
  };
};
