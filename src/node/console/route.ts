import { useEffect, useState } from 'preact/hooks';
import { signIn } from './session.js';

export function pathOfAid(aid: string): string {
  return `#/aids/${aid}`;
}

/** The parts of the address after `#/`. A new link pasted into an open tab changes only that part, and signs it in. */
export function useRoute(): string[] {
  const [hash, setHash] = useState(location.hash);
  useEffect(() => {
    const follow = (): void => void signIn().then(() => setHash(location.hash));
    addEventListener('hashchange', follow);
    return () => removeEventListener('hashchange', follow);
  }, []);
  return hash.split('/').slice(1);
}
