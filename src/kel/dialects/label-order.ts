import { KEY_EVENT_LABELS } from './keri1/key-events.js';
import { REGISTRY_EVENT_LABELS } from './keri1/registry-events.js';
import { ROTATION_LABELS } from './keri2/index.js';

const LABELS = new Map<string, readonly string[]>(Object.entries({ ...KEY_EVENT_LABELS, ...REGISTRY_EVENT_LABELS }));

/** The order of the labels in a seal that names an event. Other seals have some of them. */
export const SEAL_LABELS: readonly string[] = ['i', 's', 'd'];

/** The order of the labels in a key event or a registry event of KERI 1.0 or 2.0. */
export function labelOrderOf(type: string, major: number): readonly string[] | undefined {
  return major > 1 && (type === 'rot' || type === 'drt') ? ROTATION_LABELS : LABELS.get(type);
}
