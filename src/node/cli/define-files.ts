import { type Command, Option } from 'commander';
import { command, run, withJson } from './define.js';

/** The commands that work on files, with no node. */
export function defineFileCommands(program: Command): void {
  withJson(
    command(
      program,
      'verify <files...>',
      'validate streams, with no node; - is standard input',
      'keld verify log.cesr',
    ),
  ).action(
    run(
      () => import('./verify.js'),
      (module) => module.verify,
    ),
  );

  withJson(
    command(program, 'inspect <file>', 'explain each message and attachment of a stream', 'keld inspect log.cesr'),
  ).action(
    run(
      () => import('./inspect.js'),
      (module) => module.inspect,
    ),
  );

  command(
    program,
    'convert <file>',
    "rewrite a stream's attachments, leaving signed bytes alone",
    'keld convert log.cesr --to binary --codes 2 --out log.bin',
  )
    .addOption(new Option('--to <form>', 'the form of the attachments').choices(['text', 'binary']).default('text'))
    .addOption(new Option('--codes <version>', 'the CESR count codes (default: as they are)').choices(['1', '2']))
    .option('--out <file>', 'write here, not to standard output')
    .action(
      run(
        () => import('./convert.js'),
        (module) => module.convert,
      ),
    );
}
