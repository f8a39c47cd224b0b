import { codeOf, OperatorError, reasonOf } from '../base/errors.js';
import { importStream } from './import-stream.js';
import type { ResultOf } from '../ports/rpc/client.js';
import { readChunks, totalSize } from './input.js';
import { checkedAid, connect } from './node-commands.js';
import { describeReport, type Flags, print } from './output.js';
import { Progress } from './progress.js';
import { describeNotes, nothingRead, SavedFile } from '../ingest/saved/saved-file.js';
import { writeChunks } from './write-chunks.js';

export async function importFile(file: string, flags: Flags): Promise<void> {
  const node = await connect(flags);
  const progress = new Progress(await totalSize([file]));
  const saved = new SavedFile(file, readChunks(file), (bytes) => progress.advance(bytes));
  const { counts, problems, bodies } = await importStream(saved.chunks(), {
    submit: (bytes) => node.call('kel_submit', { base64: bytes.toString('base64') }),
    onMend: saved.note,
  }).finally(() => progress.finish());
  const report = { counts, problems: problems.map((problem) => ({ ...problem, file })) };
  saved.explain(report);
  if (counts.duplicate > 0) saved.note('repeats');
  const { notes } = saved;
  print(flags, { ...report, notes }, () => [...describeNotes(notes), describeReport(report)].join('\n\n'));
  if (bodies === 0) throw new OperatorError(nothingRead([saved]), 2);
  process.exitCode = report.problems.length > 0 ? 1 : 0;
}

export async function exportLogs(
  aid: string | undefined,
  flags: Flags & { all?: boolean; out?: string },
): Promise<void> {
  if ((aid === undefined) === !flags.all) throw new OperatorError('Give either an AID or --all.', 2);
  const node = await connect(flags);
  // The first page is fetched before the file is opened, so that an unknown AID leaves the file as it was.
  const wanted = aid === undefined ? undefined : checkedAid(aid);
  const pages = pagesFrom(await node.call('kel_export', { aid: wanted }), (cursor) =>
    node.call('kel_export', { aid: wanted, cursor }),
  );
  if (flags.json && flags.out === undefined) {
    const all: Buffer[] = [];
    for await (const page of pages) all.push(page);
    print(flags, { base64: Buffer.concat(all).toString('base64') }, () => '');
    return;
  }
  try {
    await writeChunks(pages, flags.out);
  } catch (error) {
    if (error instanceof OperatorError) throw error;
    if (codeOf(error) !== 'EPIPE')
      throw new OperatorError(`Cannot write ${flags.out ?? 'the log'}: ${reasonOf(error)}.`);
  }
}

type Page = ResultOf<'kel_export'>;

async function* pagesFrom(first: Page, next: (cursor: string) => Promise<Page>): AsyncGenerator<Buffer> {
  for (let page: Page | undefined = first; page; page = page.cursor === null ? undefined : await next(page.cursor)) {
    yield Buffer.from(page.base64, 'base64');
  }
}
