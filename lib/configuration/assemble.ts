import * as t from 'io-ts'
import { tagOf, type UnknownCodec } from '../core/codecs.js'
import { decodes } from '../core/decoding.js'
import { fromText } from '../core/from-text.js'
import { fold, isIndex, isSection } from './keys.js'
import { alternativesOf, isObjectCodec, type Member } from './members.js'
import { childrenOf, type Opened, type Place, placeAt, recordEntries } from './places.js'

/** Where one part of an input came from. `path` is dotted, like a field error's. */
export interface Origin {
  readonly path: string
  readonly source: string
  readonly fault?: string | undefined
}

/** The input for a codec, put together from every source. */
export interface Assembled {
  readonly input: unknown
  readonly origins: readonly Origin[]
}

interface Task {
  readonly place: Place
  readonly path: readonly string[]
  /** The encoded default at this path. */
  readonly defaults: unknown
}

type Field = readonly [key: string, place: Place | undefined, codec: UnknownCodec]

const whole = (input: unknown, { source, fault }: Opened, { path }: Task, ownFault?: string): Assembled => ({
  input,
  origins: [{ path: path.join('.'), source, fault: fault ?? ownFault }],
})

/** The newest piece that was written at this very key, and not on the way to one beneath it. */
const writtenAt = (place: Place): Opened | undefined => place.pieces.findLast(({ address }) => address === 0)

const isPlain = ({ value }: Opened): boolean => !isSection(value)

/** An object at the key that is read may hold other keys' values, as `reports` holds `reports:limit`. A field cannot. */
const plain = (codec: UnknownCodec, task: Task): Assembled | undefined => {
  const piece = task.path.length === 0 ? task.place.pieces.findLast(isPlain) : writtenAt(task.place)
  if (piece === undefined) return undefined
  const { value } = piece
  if (typeof value === 'string') return whole(fromText(codec, value), piece, task)
  // `values` may hold a date where the codec reads a date's text.
  return whole(codec.is(value) && !decodes(codec, value) ? codec.encode(value) : value, piece, task)
}

const assembleAll = (fields: readonly Field[], { path, defaults }: Task): [string, Assembled][] =>
  fields.flatMap(([key, place, codec]) => {
    const inner = isSection(defaults) && Object.hasOwn(defaults, key) ? defaults[key] : undefined
    const assembled = place && assembleAt(codec, { place, path: [...path, key], defaults: inner })
    return assembled === undefined ? [] : [[key, assembled]]
  })

/** A plain value hides no keys, so it counts only where none stand beneath it. */
const object = (fields: readonly Field[], task: Task): Assembled | undefined => {
  const written = writtenAt(task.place)
  if (written?.syntaxFault !== undefined) return whole(undefined, written, task, written.syntaxFault)
  if (Array.isArray(written?.structure)) return whole(written.structure, written, task)
  const found = assembleAll(fields, task)
  const defaults = isSection(task.defaults) ? task.defaults : {}
  if (found.length === 0) return written && whole(written.structure ? { ...defaults } : written.value, written, task)
  return {
    input: { ...defaults, ...Object.fromEntries(found.map(([key, { input }]) => [key, input])) },
    origins: found.flatMap(([, { origins }]) => origins),
  }
}

/** A record's keys keep their spelling, unless its codec or the default has one for them. */
const entryFields = ({ domain, codomain }: Required<Pick<Member, 'domain' | 'codomain'>>, task: Task): Field[] => {
  const known = Object.keys({ ...(isSection(task.defaults) && task.defaults), ...domain.keys })
  const spellings = new Map(known.map((key) => [fold(key), key]))
  return recordEntries(task.place).map(([key, place]) => [spellings.get(fold(key)) ?? key, place, codomain])
}

/** The fields of an object that is all of `members`. One that no member declares is left out: it is another reader's. */
const fieldsOf = (members: readonly Member[], task: Task): Field[] => {
  const declared = new Map<string, UnknownCodec>()
  for (const [key, codec] of members.flatMap(({ props }) => Object.entries(props ?? {}))) {
    const other = declared.get(key)
    declared.set(key, other === undefined ? codec : t.intersection([other as t.Mixed, codec as t.Mixed]))
  }
  const taken = new Set([...declared.keys()].map(fold))
  const entries = members
    .filter(({ props }) => props === undefined)
    .flatMap(({ domain = t.string, codomain = t.unknown }) => entryFields({ domain, codomain }, task))
  return [
    ...[...declared].map(([key, codec]): Field => [key, placeAt(task.place, key), codec]),
    ...entries.filter(([key]) => !taken.has(fold(key))),
  ]
}

const array = (codecAt: (index: number) => UnknownCodec, task: Task): Assembled | undefined => {
  const written = writtenAt(task.place)
  if (written?.syntaxFault !== undefined) return whole(undefined, written, task, written.syntaxFault)
  const newest = task.place.pieces.at(-1)
  if (written && written === newest && !written.structure) return whole(written.value, written, task)
  const items = [...childrenOf(task.place)].filter(([key]) => isIndex(key)).sort(([a], [b]) => Number(a) - Number(b))
  const found = assembleAll(
    items.map(([key, place]) => [key, place, codecAt(Number(key))]),
    { ...task, defaults: undefined },
  )
  if (found.length === 0) return written && whole(written.structure ?? written.value, written, task)
  const gap = found.findIndex(([key], at) => Number(key) !== at)
  const origins = found.flatMap(([, item], at) =>
    at === gap ? item.origins.map((origin) => ({ ...origin, fault: `the array has no item ${gap}` })) : item.origins,
  )
  return { input: found.map(([, { input }]) => input), origins }
}

const isSound = (codec: UnknownCodec, { input, origins }: Assembled): boolean =>
  origins.every(({ fault }) => fault === undefined) && decodes(codec, input)

const isStructured = ({ input, origins }: Assembled): boolean =>
  Array.isArray(input) || isSection(input) || origins.some(({ fault }) => fault !== undefined)

/** Structures, those that use most of what is configured first, so that a narrower one does not drop fields. */
const ranked = (candidates: readonly (Assembled | undefined)[], { path }: Task): Assembled[] => {
  const weigh = ({ origins }: Assembled): number => origins.filter((origin) => origin.path !== path.join('.')).length
  const structures = candidates.filter((item) => item !== undefined).filter(isStructured)
  const used = structures.filter((item) => weigh(item) > 0)
  return used.length > 0 ? used.sort((left, right) => weigh(right) - weigh(left)) : structures
}

/** For a codec that may take a plain value or a structure. The newest source decides between them. */
const oneOf = (codec: UnknownCodec, candidates: (Assembled | undefined)[], task: Task): Assembled | undefined => {
  const single = plain(codec, task)
  const newest = task.place.pieces.at(-1) as Opened
  if (single !== undefined && isPlain(newest) && !isStructured(single) && isSound(codec, single)) return single
  const structures = ranked(candidates, task)
  return structures.find((item) => isSound(codec, item)) ?? structures[0] ?? single
}

/** A custom codec does not say what it takes, so it is offered the structure as it was written. */
const opaque = (codec: UnknownCodec, task: Task): Assembled | undefined => {
  const written = writtenAt(task.place)
  const keys = [...childrenOf(task.place).keys()]
  const listed = written?.structure ? Array.isArray(written.structure) : keys.includes('0') && keys.every(isIndex)
  const structure = listed ? array(() => t.unknown, task) : object(fieldsOf([t.UnknownRecord], task), task)
  const chosen = oneOf(codec, [structure], task)
  if (chosen === undefined || isSound(codec, chosen) || written === undefined || written.structure) return chosen
  // The keys beneath a plain value are then other readers'.
  return plain(codec, task)
}

const arrayTags = /^(Array|ReadonlyArray|AnyArray)Type$/
const plainTags = /^(String|Number|Boolean|Literal|Keyof|Null|Undefined|Void)Type$/

const assembleAlternative = (codec: UnknownCodec, members: readonly Member[], task: Task): Assembled | undefined => {
  if (members.every(isObjectCodec)) return object(fieldsOf(members, task), task)
  const { type = t.unknown, types = [] } = members[0] as Member
  const tag = tagOf(members[0]) ?? ''
  if (arrayTags.test(tag)) return array(() => type, task)
  if (tag === 'TupleType') return array((index) => types[index] ?? t.unknown, task)
  return plainTags.test(tag) ? plain(codec, task) : opaque(codec, task)
}

/** Whether a configured field such as `kind` rules a member out. Trying all would take 2ⁿ steps for a recursive union. */
const isRuledOut = ({ props = {} }: Member, task: Task): boolean =>
  Object.entries(props).some(([key, codec]) => {
    const place = tagOf(codec) === 'LiteralType' ? placeAt(task.place, key) : undefined
    const tag = place && plain(codec, { ...task, place })
    return tag !== undefined && !decodes(codec, tag.input)
  })

const assembleAt = (codec: UnknownCodec, task: Task): Assembled | undefined => {
  const alternatives = alternativesOf(codec)
  if (alternatives.length === 1) return assembleAlternative(codec, alternatives[0] as Member[], task)
  const possible = alternatives.filter((members) => !members.some((member) => isRuledOut(member, task)))
  // With no object left, one still carries the bad field to the codec, which reports it.
  const carrier = possible.some((members) => members.every(isObjectCodec))
    ? undefined
    : alternatives.find((members) => !possible.includes(members))
  const candidates = (carrier === undefined ? possible : [...possible, carrier]).map((members) => {
    // The default fills only the member of a union to which it belongs.
    const defaults = members.every((member) => decodes(member, task.defaults)) ? task.defaults : undefined
    return assembleAlternative(codec, members, { ...task, defaults })
  })
  return oneOf(codec, candidates, task)
}

/** Puts together the input that `codec` wants, or gives `undefined` when no source has anything for it. */
export const assemble = (codec: UnknownCodec, place: Place, defaults: unknown): Assembled | undefined =>
  assembleAt(codec, { place, path: [], defaults })
