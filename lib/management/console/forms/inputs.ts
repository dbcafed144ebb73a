// While it is edited, a value is JSON with two additions: text that may not parse yet, and a map whose keys may clash.
import type { FieldError } from '../../../core/errors.js'
import { isRecord } from '../../../core/options.js'
import { hasPassed } from '../wording.js'
import type { Field } from './fields.js'

const marker = Symbol('input')

type Parsed = { readonly value: unknown } | { readonly fault: string }
export type Pair = readonly [key: string, value: unknown]

export const typed = (text: string, parsed: Parsed): unknown => ({ [marker]: 'typed', text, parsed })
export const paired = (pairs: readonly Pair[]): unknown => ({ [marker]: 'paired', pairs })

const isMarked = (input: unknown, kind: string): boolean => isRecord(input) && marker in input && input[marker] === kind
const isTyped = (input: unknown): input is { text: string; parsed: Parsed } => isMarked(input, 'typed')
const isPaired = (input: unknown): input is { pairs: readonly Pair[] } => isMarked(input, 'paired')

export const textOf = (input: unknown, format: (value: unknown) => string): string =>
  isTyped(input) ? input.text : format(input)

export const pairsOf = (input: unknown): readonly Pair[] =>
  isPaired(input) ? input.pairs : Object.entries(isRecord(input) ? input : {})

export const typedNumber = (text: string, min = -Infinity): unknown => {
  if (text.trim() === '' || !Number.isFinite(+text)) return typed(text, { fault: 'enter a number' })
  return typed(text, +text < min ? { fault: `enter ${min} or more, not ${text}` } : { value: +text })
}

export const typedDate = (text: string, future = false): unknown => {
  const date = new Date(text)
  if (Number.isNaN(+date)) return typed(text, { fault: 'enter a date and a time' })
  return typed(
    text,
    future && hasPassed(date) ? { fault: 'enter a time in the future' } : { value: date.toISOString() },
  )
}

export const typedJson = (text: string): unknown => {
  try {
    return typed(text, { value: JSON.parse(text) })
  } catch {
    return typed(text, { fault: 'enter JSON, with double quotes around text' })
  }
}

/** What a new input of that kind starts with. */
export const blankFor = (field: Field): unknown => {
  switch (field.kind) {
    case 'text':
      return ''
    case 'boolean':
      return false
    case 'number':
      return typedNumber('')
    case 'date-time':
      return typedDate('')
    case 'json':
      return typedJson('')
    case 'choice':
      return field.options[0]?.value
    case 'object':
      return Object.fromEntries(
        field.members.filter((one) => one.required).map((one) => [one.name, blankFor(one.field)]),
      )
    case 'list':
      return []
    case 'map':
      return {}
    case 'either':
      return blankFor(field.of)
  }
}

/** The JSON that an input stands for. What is wrong with it is added to `faults`, under `path`. */
export const settle = (input: unknown, path: string, faults: FieldError[]): unknown => {
  if (isTyped(input)) {
    if ('value' in input.parsed) return input.parsed.value
    faults.push({ path, message: input.parsed.fault })
    return undefined
  }
  if (Array.isArray(input)) return input.map((item, at) => settle(item, `${path}.${at}`, faults))
  if (!isRecord(input)) return input
  const settled = new Map<string, unknown>()
  for (const [key, value] of pairsOf(input)) {
    if (settled.has(key)) faults.push({ path, message: `the key “${key}” is there twice` })
    settled.set(key, settle(value, `${path}.${key}`, faults))
  }
  return Object.fromEntries(settled)
}

/** Whether an input has come back to a value, and so is no edit. */
export const standsFor = (input: unknown, value: unknown): boolean => {
  const faults: FieldError[] = []
  return JSON.stringify(settle(input, '', faults)) === JSON.stringify(value) && faults.length === 0
}
