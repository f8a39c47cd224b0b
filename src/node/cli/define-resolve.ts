import { type Command, Option } from 'commander';
import { command, inFolder, repeated, run, withJson } from './define.js';

const resolving = (): Promise<typeof import('./resolve.js')> => import('./resolve.js');

function fetching(target: Command): Command {
  return withJson(target)
    .option('--oobi <url>', 'another OOBI, of the log or of one of its witnesses; repeatable', repeated)
    .option('--outbound-allow <range>', 'private addresses at which witnesses may be asked; repeatable', repeated)
    .option('--timeout <seconds>', 'the longest that it may take', '60');
}

/** The commands for those who rely on an AID's keys. */
export function defineResolveCommands(program: Command): void {
  fetching(
    command(
      program,
      'resolve <oobi|did>',
      'fetch a log, ask all its witnesses, and show its keys, with no node',
      'keld resolve https://witness.example/oobi/$AID/witness',
    ),
  ).action(run(resolving, (module) => module.resolve));

  const signature = command(
    program,
    'signature',
    "check what an AID's keys have signed",
    'keld signature verify $AID --text hello --signature signed.txt',
  );
  withJson(
    inFolder(
      command(
        signature,
        'verify <aid>',
        'check the output of "kli sign" against the whole threshold',
        'keld signature verify $AID --text @contract.txt --signature signed.txt --log log.cesr',
      ),
    ),
  )
    .option('--text <text|@file>', 'what was signed, as it was given to kli')
    .option('--file <file>', 'what was signed, as the bytes of a file; - is standard input')
    .option(
      '--signature <text|file>',
      'what kli printed, or a file of it; repeatable (default: standard input)',
      repeated,
    )
    .option('--at <number|said|time>', 'use the keys at this event, though they may be retired')
    .addOption(
      new Option('--max-age-seconds <n>', 'have the node confirm the state first, unless it has since then').conflicts(
        'log',
      ),
    )
    .option('--log <file>', 'take the key state from this stream, not from the node; repeatable', repeated)
    .addOption(
      new Option(
        '--oobi <url>',
        "take the key state from this OOBI and the AID's witnesses, not from the node; repeatable",
      )
        .argParser(repeated)
        .conflicts(['log', 'maxAgeSeconds']),
    )
    .option(
      '--outbound-allow <range>',
      'with --oobi, private addresses at which witnesses may be asked; repeatable',
      repeated,
    )
    .action(
      run(
        () => import('./signature.js'),
        (module) => module.verifySignature,
      ),
    );

  const did = command(program, 'did', 'work with DID documents', 'keld did publish did:webs:example.com:$AID');
  fetching(
    command(did, 'resolve <did>', "print a DID's document, with no node", 'keld did resolve did:webs:example.com:$AID'),
  )
    .option('--version-id <hex>', 'as of the event with this sequence number')
    .action(run(resolving, (module) => module.printDocument));
  withJson(
    inFolder(
      command(
        did,
        'publish <did>',
        "write a did:webs's did.json and keri.cesr, for a web server",
        'keld did publish did:webs:example.com:$AID --aliases aliases.cesr --out /var/www/html',
      ),
    ),
  )
    .option('--out <dir>', "the root of the site; the DID's path is made under it", '.')
    .option('--aliases <file>', 'the designated-aliases credential, as "kli vc export --full" writes it')
    .option('--log <file>', 'take the log from this stream, not from the node; repeatable', repeated)
    .action(
      run(
        () => import('./did.js'),
        (module) => module.publish,
      ),
    );
}
