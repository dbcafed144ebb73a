import type { VNode } from 'preact'
import { useState } from 'preact/hooks'
import { Select } from './form.js'

const [hour, day] = [3_600_000, 86_400_000]

const spans = {
  '15 minutes': hour / 4,
  '1 hour': hour,
  '8 hours': 8 * hour,
  '1 day': day,
  '7 days': 7 * day,
  '28 days': 28 * day,
  '90 days': 90 * day,
  '1 year': 365 * day,
  Never: undefined,
}

type Span = keyof typeof spans

/** Asks how long something lasts, so its end cannot lie in the past. It offers the spans from `least` to `most`. */
export const EndSelect = ({ least, most, initial }: { least: Span; most: Span; initial: Span }): VNode => {
  const [value, onChange] = useState(initial)
  const all = Object.keys(spans) as Span[]
  const options = all.slice(all.indexOf(least), all.indexOf(most) + 1)
  const textOf = (span: Span): string => (span === 'Never' ? span : `In ${span}`)
  return <Select label="Ends" name="end" {...{ options, textOf, value, onChange }} />
}

export const endIn = (form: FormData): Date | undefined => {
  const span = spans[form.get('end') as Span]
  return span === undefined ? undefined : new Date(Date.now() + span)
}
