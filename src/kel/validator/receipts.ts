import { decodeAttachments } from '../cesr/attachment-reader.js';
import { writeAttachments } from '../cesr/attachment-writer.js';
import type { Attachments } from '../cesr/attachments.js';
import { groupsIn } from '../cesr/transcode.js';
import type { KeyEvent, Receipt, Signed } from '../messages.js';
import { Refusal } from '../refusal.js';

/** Every signature that a receipt brings for an event, wherever its dialect puts them. */
export function signaturesIn({ message, attachments }: Signed<Receipt>, event?: KeyEvent): Attachments {
  const { endorser, enclosed = [], dialect } = message;
  const padding = event?.dialect.codes.padding ?? dialect.codes.padding;
  // A receipt has no SAID of its own to show its padding, so it may have been read under the wrong one.
  if (padding !== dialect.codes.padding && dialect.name === 'keri1') {
    try {
      return decodeAttachments(groupsIn({ text: writeAttachments(attachments), offset: 0 }, 'cesr1'), padding);
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
    }
  }
  if (!endorser)
    return enclosed.length > 0 ? { ...attachments, couples: [...attachments.couples, ...enclosed] } : attachments;
  const { aid, ...establishment } = endorser;
  const signatures = attachments.controller;
  return { ...attachments, controller: [], groups: signatures.length > 0 ? [{ aid, establishment, signatures }] : [] };
}
