import { useLayoutEffect, useState } from 'preact/hooks'
import { isRemoteError } from '../../../client/errors.js'

export interface Loading<Data> {
  /** The last answer. It stays while a newer one loads, so that lists do not flicker. */
  readonly data?: Data
  readonly error?: unknown
  readonly busy: boolean
  reload(): void
}

/** Loads now, and again when one of `inputs` changes. An answer that has been overtaken is dropped. */
export const useLoad = <Data>(load: (signal: AbortSignal) => Promise<Data>, inputs: unknown[] = []): Loading<Data> => {
  const [turn, setTurn] = useState(0)
  const wanted = JSON.stringify([turn, inputs])
  const [outcome, setOutcome] = useState<{ of?: string; data?: Data; error?: unknown }>({})
  useLayoutEffect(() => {
    const controller = new AbortController()
    const { signal } = controller
    load(signal).then(
      (data) => signal.aborted || setOutcome({ of: wanted, data }),
      (error: unknown) => signal.aborted || setOutcome({ of: wanted, error }),
    )
    return () => controller.abort()
  }, [wanted])
  const busy = outcome.of !== wanted
  return {
    data: outcome.data,
    error: busy ? undefined : outcome.error,
    busy,
    reload: () => setTurn((last) => last + 1),
  }
}

/** Undefined where the application does not have what was asked for. */
export const unlessMissing = <Data>(call: Promise<Data>): Promise<Data | undefined> =>
  call.catch((error: unknown) => {
    if (!isRemoteError(error, 'not-found')) throw error
    return undefined
  })

export interface Action {
  readonly busy: boolean
  readonly error: unknown
  /** Does nothing while an earlier run is under way. */
  run(work: () => Promise<unknown>): Promise<void>
}

export const useAction = (): Action => {
  const [{ busy, error }, setState] = useState<{ busy: boolean; error?: unknown }>({ busy: false })
  const run: Action['run'] = async (work) => {
    if (busy) return
    setState({ busy: true })
    try {
      await work()
      setState({ busy: false })
    } catch (failure) {
      setState({ busy: false, error: failure })
    }
  }
  return { busy, error, run }
}
