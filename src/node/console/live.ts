import { useEffect, useRef, useState } from 'preact/hooks';
import { CallError } from './session.js';

const INTERVAL_MS = 1000;
/** A view rests this many times as long as it took to load, so that it cannot keep the node busy. */
const REST_FACTOR = 10;
const LONGEST_REST_MS = 15_000;

export interface Live<T> {
  /** The latest that could be loaded. */
  readonly data?: T;
  readonly error?: CallError;
}

export function asCallError(error: unknown): CallError {
  return error instanceof CallError ? error : new CallError('internal', String(error));
}

/** Loads now, again when `inputs` change, and then over and over while the tab is in view. */
export function useLive<T>(load: () => Promise<T>, inputs: readonly unknown[]): Live<T> {
  const [live, setLive] = useState<Live<T>>({});
  useEffect(() => {
    let isWanted = true;
    let timer: number | undefined;
    const refresh = async (isFirst: boolean): Promise<void> => {
      const started = performance.now();
      if (isFirst || !document.hidden) {
        const loaded = await load().then(
          (data) => ({ data, error: undefined }),
          (error: unknown) => ({ error: asCallError(error) }),
        );
        if (!isWanted) return;
        setLive((before) => ({ ...before, ...loaded }));
      }
      const rest = Math.min(LONGEST_REST_MS, REST_FACTOR * (performance.now() - started));
      timer = window.setTimeout(() => void refresh(false), Math.max(INTERVAL_MS, rest));
    };
    void refresh(true);
    return () => {
      isWanted = false;
      window.clearTimeout(timer);
    };
  }, inputs);
  return live;
}

export interface Request<T> extends Live<T> {
  readonly isBusy?: boolean;
  readonly start: (load: () => Promise<T>) => void;
  readonly reset: () => void;
}

/** Loads once, when the user asks. Only the latest request counts. */
export function useRequest<T>(): Request<T> {
  const [state, setState] = useState<Omit<Request<T>, 'start' | 'reset'>>({});
  const latest = useRef<unknown>(undefined);
  const start = (load: () => Promise<T>): void => {
    latest.current = load;
    setState({ isBusy: true });
    void load()
      .then(
        (data) => ({ data }),
        (error: unknown) => ({ error: asCallError(error) }),
      )
      .then((loaded) => latest.current === load && setState(loaded));
  };
  const reset = (): void => {
    latest.current = undefined;
    setState({});
  };
  return { ...state, start, reset };
}
