import { useEffect, useState } from 'preact/hooks';
import type { Category } from '../resolve/categories.js';
import { signIn } from './session.js';

/** An address such as `#/aids/AID` or `#/aids?status=duplicitous`. */
export interface Route {
  readonly section: string;
  readonly aid: string;
  readonly query: URLSearchParams;
}

export function pathOfAid(aid: string): string {
  return `#/aids/${aid}`;
}

export function pathOfCategory(category: Category | undefined): string {
  return category === undefined ? '#/aids' : `#/aids?status=${category}`;
}

export function pathOfWitness(aid: string): string {
  return `#/witnesses?aid=${aid}`;
}

export function pathOfTenant(aid: string): string {
  return aid === '' ? '/' : `/?tenant=${encodeURIComponent(aid)}`;
}

/** A new link pasted into an open tab changes only the part after `#`, and signs it in. */
export function useRoute(): Route {
  const [hash, setHash] = useState(location.hash);
  useEffect(() => {
    const follow = (): void => void signIn().then(() => setHash(location.hash));
    addEventListener('hashchange', follow);
    return () => removeEventListener('hashchange', follow);
  }, []);
  const [path = '', query] = hash.split('?');
  const [, section = '', aid = ''] = path.split('/');
  return { section, aid, query: new URLSearchParams(query) };
}
