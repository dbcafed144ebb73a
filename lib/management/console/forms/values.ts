// Settings and features are edited alike: both are values by name, which a holder owns or inherits.
import type { FieldError } from '../../../core/errors.js'
import type { Sheet, Source } from '../state/editor.js'
import type { Reply } from '../state/session.js'
import { formatValue, hasPassed } from '../wording.js'
import { endPathOf, refusal } from './faults.js'
import { type Field, fieldFor } from './fields.js'
import { settle } from './inputs.js'

type Settings = Reply<'getOwnSettings'>
type Features = Reply<'getTenantFeatures'>
type Feature = Features['features'][number]

export type Entry = Omit<Settings['settings'][number], 'schema'> & {
  readonly field: Field
  readonly editable: boolean
  readonly parent: string | null
} & Partial<Pick<Feature, 'until' | 'withAddOns'>>

export interface Values {
  readonly etag: string
  readonly entries: ReadonlyMap<string, Entry>
}

/** `until` is the input for the end of a feature's value, if it has one. */
export type ValueDraft = { readonly input: unknown; readonly secret?: boolean; readonly until?: unknown } | 'reset'
export type ValueSheet = Sheet<Values, ValueDraft>

const featureField = ({ input, schema, value, inherited }: Feature): Field => {
  if (input.type === 'checkbox') return { kind: 'boolean' }
  if (input.type === 'number') {
    // Most numbers are limits, for which less than nothing is a slip of the hand.
    const isSigned = [value, inherited.value, input.max].some((one) => typeof one === 'number' && one < 0)
    const of: Field = { kind: 'number', min: input.min ?? (isSigned ? undefined : 0), max: input.max }
    return input.unlimited ? { kind: 'either', of, value: 'unlimited', title: 'Unlimited' } : of
  }
  return input.type === 'select' ? { kind: 'choice', options: input.options ?? [] } : fieldFor(schema)
}

export const entriesOf = (reply: Settings | Features): Entry[] =>
  'settings' in reply
    ? reply.settings.map((one) => ({ ...one, field: fieldFor(one.schema), editable: true, parent: null }))
    : reply.features.map((one) => ({ ...one, field: featureField(one), group: null, secret: null }))

/** A reply has no room for many large values. One that it left out has an error, though a resolver found it. */
const isLeftOut = ({ error, decidedBy, value }: Entry): boolean =>
  error !== null && decidedBy !== null && value === undefined

const valuesOf = async (
  reply: Settings | Features,
  readAlone: (name: string) => Promise<Settings | Features>,
): Promise<Values> => {
  const entries = new Map<string, Entry>()
  for (const entry of entriesOf(reply)) {
    const [whole = entry] = isLeftOut(entry) ? entriesOf(await readAlone(entry.name)) : []
    entries.set(entry.name, whole)
  }
  return { etag: reply.etag, entries }
}

interface Changes {
  values: Record<string, unknown>
  reset: string[]
  until?: Record<string, Date>
}

const changesOf = (drafts: ReadonlyMap<string, ValueDraft>): Changes => {
  const [values, reset, faults] = [new Map<string, unknown>(), [] as string[], [] as FieldError[]]
  const ends = new Map<string, Date>()
  for (const [name, draft] of drafts) {
    if (draft === 'reset') reset.push(name)
    // An input that was opened and left empty must not wipe a secret.
    else if (draft.secret && draft.input === '') faults.push({ path: name, message: 'enter a value, or undo' })
    else values.set(name, settle(draft.input, name, faults))
    if (draft !== 'reset' && draft.until !== undefined) {
      ends.set(name, new Date(String(settle(draft.until, endPathOf(name), faults))))
    }
  }
  if (faults.length > 0) throw refusal(faults)
  return { values: Object.fromEntries(values), reset, ...(ends.size > 0 && { until: Object.fromEntries(ends) }) }
}

export interface ValueEndpoints {
  /** `only` asks for one entry, and belongs in the query. */
  read(id: string, only: { name?: string }): Promise<Settings | Features>
  write(id: string, body: Changes, options: { headers: Record<string, string> }): Promise<Settings | Features>
  onSaved?(): void
}

export const valueSource = ({ read, write, onSaved }: ValueEndpoints): Source<Values, ValueDraft> => ({
  load: async (id) => valuesOf(await read(id, {}), (name) => read(id, { name })),
  save: async (id, drafts, options) =>
    valuesOf(await write(id, changesOf(drafts), options), (name) => read(id, { name })),
  stored: ({ entries }) =>
    new Map([...entries].filter(([, { own }]) => own).map(([name, { value, until }]) => [name, [value, until]])),
  onSaved,
})

/** What the entry's inputs show: the edit, or else the value. It is undefined where there is none. */
export const inputOf = ({ drafts }: ValueSheet, entry: Entry): unknown => {
  const draft = drafts.get(entry.name)
  if (draft === undefined) return entry.value
  return draft === 'reset' ? entry.inherited.value : draft.input
}

/** The end of the stored value, if that is still to come. */
export const storedEndOf = ({ until }: Entry): string | undefined =>
  until && !hasPassed(until) ? until.toISOString() : undefined

/** The input for the end of the entry's value: the edit, or else what is stored. */
export const endOf = ({ drafts }: ValueSheet, entry: Entry): unknown => {
  const draft = drafts.get(entry.name)
  if (draft === undefined) return storedEndOf(entry)
  return draft === 'reset' ? undefined : draft.until
}

/** The nearest toggle above a toggle that is off, and so turns it off. */
export const switchedOffBy = (sheet: ValueSheet, entry: Entry): Entry | undefined => {
  const parent = entry.parent === null ? undefined : sheet.view.entries.get(entry.parent)
  if (parent === undefined || entry.field.kind !== 'boolean') return undefined
  return inputOf(sheet, parent) === false ? parent : switchedOffBy(sheet, parent)
}

export const describeValue = ({ field }: Entry, value: unknown): string => {
  if (field.kind === 'either' && value === field.value) return field.title
  return (
    (field.kind === 'choice' && field.options.find((option) => option.value === value)?.label) || formatValue(value)
  )
}

const origins = new Map([
  ['U', 'the user'],
  ['T', 'the tenant'],
  ['A', 'the application'],
  ['E', 'the edition'],
  ['P', 'a roll-out'],
  ['C', 'configuration'],
  ['M', 'the default'],
])

/** A resolver in words, beside the letter by which code and the API know it. */
export const originOf = (resolver: string): string =>
  origins.has(resolver) ? `${origins.get(resolver)} (${resolver})` : `the resolver “${resolver}”`
