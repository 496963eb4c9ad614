import { useEffect, useState } from 'preact/hooks';
import { type DrainMethod, previewDrain } from '../data/commands.js';
import { asRequestError, RequestError } from '../data/server.js';
import type { DrainPlan, Group } from '../data/types.js';

const TYPING_MS = 200;
const INTERVAL_MS = 1000;
const TIMEOUT_MS = 5000;
/** A click that comes this soon after a plan changed was meant for the plan before. */
const REACTION_MS = 600;

export interface Preview {
  readonly plan?: DrainPlan;
  readonly error?: RequestError;
  readonly hasJustChanged?: boolean;
}

/** Keeps a plan current. There is none from an edit of the group until the new answer arrives, or while asking fails. */
export function usePreview(method: DrainMethod, group: Group | undefined): Preview {
  const subject = JSON.stringify(group);
  const [known, setKnown] = useState<Preview & { readonly subject?: string }>({});
  useEffect(() => {
    if (!group) return undefined;
    const left = new AbortController();
    let last: DrainPlan | undefined;
    let timer: number;
    const ask = async (): Promise<void> => {
      const signal = AbortSignal.any([left.signal, AbortSignal.timeout(TIMEOUT_MS)]);
      const answer = await previewDrain(method, group, signal).catch(asRequestError);
      if (left.signal.aborted) return;
      if (answer instanceof RequestError) {
        setKnown({ subject, error: answer });
        // Asking again after a 401 would bring the browser's prompt back every second.
        if (answer.status !== 401) askIn(INTERVAL_MS);
        return;
      }
      const hasJustChanged = last !== undefined && last.fingerprint !== answer.fingerprint;
      last = answer;
      setKnown({ subject, plan: answer, hasJustChanged });
      askIn(INTERVAL_MS);
      if (hasJustChanged)
        window.setTimeout(
          () => setKnown((now) => (now.plan === answer ? { subject, plan: answer } : now)),
          REACTION_MS,
        );
    };
    const askIn = (ms: number): void => {
      timer = window.setTimeout(() => (document.hidden ? askIn(ms) : void ask()), ms);
    };
    askIn(TYPING_MS);
    return () => {
      window.clearTimeout(timer);
      left.abort();
      setKnown({});
    };
  }, [method, subject]);
  return known.subject === subject ? known : {};
}
