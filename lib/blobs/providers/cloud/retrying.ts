import { setTimeout as sleep } from 'node:timers/promises'

/** The statuses with which a service asks for the same request again. */
export const transientStatuses: readonly unknown[] = [408, 429, 500, 502, 503, 504]

interface RetryPolicy {
  readonly retries: number
  readonly isTransient: (error: unknown) => boolean
  /** The pause after this many retries. */
  readonly pauseMs?: (retried: number) => number
}

/** The random share keeps callers that failed together from coming back together. */
const doublingPauseMs = (retried: number): number => 50 * 2 ** retried * (1 + Math.random())

/** Repeats a request after a passing fault, where the SDK does not. `signal` ends a pause. */
export const retrying = async <Answer>(
  send: () => Promise<Answer>,
  { retries, isTransient, pauseMs = doublingPauseMs }: RetryPolicy,
  signal?: AbortSignal,
): Promise<Answer> => {
  for (let retried = 0; ; retried++) {
    try {
      return await send()
    } catch (error) {
      if (retried >= retries || !isTransient(error)) throw error
      await sleep(pauseMs(retried), undefined, { signal })
    }
  }
}
