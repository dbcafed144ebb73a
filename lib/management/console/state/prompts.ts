import { createCell } from './cell.js'

/** One way to go ahead. */
export interface Option {
  /** The label of its button. */
  readonly action: string
  readonly text: string
}

export interface Question<Chosen extends Option = Option> {
  readonly title: string
  /** The first is chosen to begin with, so it should be the mildest. */
  readonly options: readonly [Chosen, ...Chosen[]]
  readonly refusal?: string
  /** A text that must be typed first, for what cannot be undone. */
  readonly proof?: string
}

export type OpenQuestion = Question & { answer(chosen: Option | undefined): void }

export const question = createCell<OpenQuestion | undefined>(undefined)

/** Asks before something destructive. A newer question answers an open one with no. */
export const choose = <Chosen extends Option>(asked: Question<Chosen>): Promise<Chosen | undefined> =>
  new Promise((resolve) => {
    question.get()?.answer(undefined)
    question.set({
      ...asked,
      answer: (chosen) => {
        question.set(undefined)
        resolve(chosen as Chosen | undefined)
      },
    })
  })

export const confirm = async ({ action, text, ...asked }: Option & Omit<Question, 'options'>): Promise<boolean> =>
  (await choose({ ...asked, options: [{ action, text }] })) !== undefined

export const announcement = createCell<string | undefined>(undefined)

let timer: number | undefined

/** Tells of a success for a few seconds. Failures stay on the page instead. */
export const announce = (text: string): void => {
  announcement.set(text)
  clearTimeout(timer)
  timer = window.setTimeout(() => announcement.set(undefined), 4000)
}
