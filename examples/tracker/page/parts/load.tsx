import type { ComponentChildren } from 'preact'
import { useLayoutEffect, useState } from 'preact/hooks'
import { Refusal, useApi } from '../api.js'
import { messageOf } from '../wording.js'
import { useFeedback } from './feedback.js'

interface LoadProps<Data> {
  path: string
  /** Makes it a POST, for what must not stand in a URL. */
  body?: object
  /** A way on, shown under a failure. */
  otherwise?: ComponentChildren
  children(data: Data): ComponentChildren
}

/** Draws what the server has at `path`, and asks again in each turn. An answer that was overtaken is dropped. */
export const Load = <Data,>({ path, body, otherwise, children }: LoadProps<Data>) => {
  const api = useApi()
  const { turn, say } = useFeedback()
  const wanted = JSON.stringify([api.token, path, body, turn])
  const [{ loaded, data, error }, setOutcome] = useState<{ loaded?: string; data?: Data; error?: unknown }>({})

  useLayoutEffect(() => {
    let overtaken = false
    const fail = (error: unknown) => {
      if (data === undefined || (error instanceof Refusal && error.problem.status < 500))
        return setOutcome({ loaded: wanted, error })
      // An outage leaves the last answer on screen, so that nothing typed into it is lost.
      setOutcome({ loaded: wanted, data })
      say({ text: messageOf(error), failed: true })
    }
    api.send<Data>(body ? 'POST' : 'GET', path, body).then(
      (data) => overtaken || setOutcome({ loaded: wanted, data }),
      (error: unknown) => overtaken || fail(error),
    )
    return () => void (overtaken = true)
  }, [wanted])

  return (
    <div class="contents" aria-busy={loaded !== wanted}>
      {data !== undefined && children(data)}
      {error !== undefined && <p class="failed">{messageOf(error)}</p>}
      {error !== undefined && otherwise}
    </div>
  )
}
