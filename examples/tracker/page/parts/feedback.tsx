import { type ComponentChildren, createContext } from 'preact'
import { useContext, useEffect, useRef, useState } from 'preact/hooks'
import { isPlanLimit, useApi } from '../api.js'
import { messageOf } from '../wording.js'

interface Message {
  readonly text: string
  readonly failed?: boolean
  /** The tenant whose plan stood in the way. */
  readonly limited?: string
}

interface Feedback {
  readonly message?: Message
  say(message?: Message): void
  /** Each `refresh` starts a new turn, in which everything on screen is loaded again. */
  readonly turn: number
  refresh(): void
}

const FeedbackContext = createContext<Feedback>({ say: () => {}, turn: 0, refresh: () => {} })

export const useFeedback = () => useContext(FeedbackContext)

export const FeedbackProvider = ({ children }: { children: ComponentChildren }) => {
  const [message, say] = useState<Message>()
  const [turn, setTurn] = useState(0)
  const refresh = () => setTurn((last) => last + 1)
  useEffect(() => {
    addEventListener('focus', refresh)
    return () => removeEventListener('focus', refresh)
  }, [])
  return <FeedbackContext value={{ message, say, turn, refresh }}>{children}</FeedbackContext>
}

export const Notice = () => {
  const { message } = useFeedback()
  return (
    <p role="status" class={message?.failed ? 'notice failed' : 'notice'}>
      {message?.text}
    </p>
  )
}

/** It may resolve to a sentence that says what was done. */
export type Work = () => Promise<string | void>

/** Runs work unless earlier work is under way, and says how it went. A refusal refreshes the page too. */
export const useAction = () => {
  const { say, refresh } = useFeedback()
  const { tenantId } = useApi()
  const [busy, setBusy] = useState(false)
  // Unlike `busy`, this changes at once, and not with the next drawing.
  const running = useRef(false)

  const run = async (work: Work): Promise<void> => {
    if (running.current) return
    running.current = true
    setBusy(true)
    try {
      const text = await work()
      say(text ? { text } : undefined)
    } catch (error) {
      say({ text: messageOf(error), failed: true, limited: isPlanLimit(error) ? tenantId : undefined })
    }
    running.current = false
    setBusy(false)
    refresh()
  }
  return { busy, run: (work: Work) => void run(work) }
}
