import { describeFields, fieldErrors, type UnknownCodec } from '../core/codecs.js'
import { type ErrorCode, type FieldError, show, tenantryError } from '../core/errors.js'
import { decode, decodes, mayBeMissing } from '../core/decoding.js'
import { isDate, isError, isMap } from '../core/kinds.js'
import { isRecord } from '../core/options.js'
import { annotationOf } from '../core/schemas/annotations.js'
import { bounds, shortened } from '../core/schemas/bounds.js'
import { coreOf, type Field, type Shape, shapeOf } from '../core/schemas/shapes.js'
import { adapterOf } from '../core/schemas/standard.js'
import { mayFit } from './candidates.js'
import { fieldOf, type Fields, merge, setField, weigh } from './objects.js'

// io-ts keeps undeclared fields, loses the key `__proto__`, and merges intersections one level deep. So containers are
// walked here, and a codec is called only for a value that has no parts or that it validates in a way of its own.

/** `decode` goes from JSON to values and `encode` back. `prune` goes from JSON to JSON. All drop undeclared fields. */
type Direction = 'decode' | 'encode' | 'prune'

type Composite = Extract<Shape, { members: unknown }>

interface Outcome {
  readonly value: unknown
  readonly faults: readonly FieldError[]
}

interface Walk {
  readonly direction: Direction
  readonly sending: boolean
  readonly path: (string | number)[]
  readonly faults: FieldError[]
  /** What each union made of each object. Members that overlap would otherwise double the work at every level. */
  readonly choices: { known?: Map<Shape, Map<unknown, Outcome>> }
}

const isFull = ({ faults }: Walk): boolean => faults.length >= bounds.faults

const report = ({ path, faults }: Walk, found: readonly FieldError[]): void => {
  for (const { path: inner, message } of found.slice(0, Math.max(0, bounds.faults - faults.length))) {
    const keys = path.map((key) => shortened(String(key)))
    faults.push({ path: (inner === '' ? keys : [...keys, inner]).join('.'), message })
  }
}

const refuse = (walk: Walk, { name }: UnknownCodec, value: unknown): unknown => {
  const found = value === undefined ? 'it is missing' : `got ${show(value)}`
  report(walk, [{ path: '', message: `expected ${name.length > 200 ? 'another value' : name}, but ${found}` }])
  return value
}

/** Walks without reporting, so that the caller can look at the faults first. */
const attempt = (codec: UnknownCodec, shape: Shape, input: unknown, walk: Walk, direction: Direction): Outcome => {
  const choices = direction === walk.direction ? walk.choices : {}
  const trial: Walk = { direction, sending: walk.sending, path: [], faults: [], choices }
  return { value: visit(codec, shape, input, trial), faults: trial.faults }
}

const visitPart = (codec: UnknownCodec, key: string | number, value: unknown, walk: Walk): unknown => {
  walk.path.push(key)
  const result = visit(codec, shapeOf(codec), value, walk)
  walk.path.pop()
  return result
}

/** A date's text may be sent as it is. What decodes only by a fallback may not, since that could be anything. */
const isEncoded = (codec: UnknownCodec, value: unknown, decoded: unknown): boolean =>
  value === undefined || (typeof value !== 'object' && typeof value === typeof codec.encode(decoded))

const visitLeaf = (codec: UnknownCodec, value: unknown, walk: Walk): unknown => {
  // JSON would turn these into null, and reads 1e999 as one of them.
  if (typeof value === 'number' && !Number.isFinite(value)) return refuse(walk, codec, value)
  const adapter = walk.direction === 'encode' ? adapterOf(codec) : undefined
  if (adapter !== undefined) {
    const written = walk.sending ? adapter.send(value) : adapter.write(value)
    if (written._tag === 'Right') return written.right
    report(walk, fieldErrors(written.left))
    return value
  }
  if (walk.direction === 'encode' && codec.is(value)) {
    return isDate(value) && Number.isNaN(+value) ? refuse(walk, codec, NaN) : codec.encode(value)
  }
  const result = decode(codec, value)
  if (result._tag === 'Left') report(walk, fieldErrors(result.left))
  else if (walk.direction === 'decode') return result.right
  else if (walk.direction === 'encode' && !isEncoded(codec, value, result.right)) refuse(walk, codec, value)
  return value
}

const visitCustom = (codec: UnknownCodec, wire: Shape, value: unknown, walk: Walk): unknown => {
  if (walk.direction === 'decode') {
    const pruned = attempt(codec, wire, value, walk, 'prune')
    // A walk that stopped early has left items out, and a codec that took the rest would silently lose them.
    return visitLeaf(codec, pruned.faults.length < bounds.faults ? pruned.value : value, walk)
  }
  const json = walk.direction === 'encode' && codec.is(value) ? codec.encode(value) : value
  const pruned = attempt(codec, wire, json, walk, 'prune')
  const lenient = pruned.faults.length < bounds.faults && (walk.direction === 'prune' || json === undefined)
  if (pruned.faults.length > 0 && !(lenient && decodes(codec, pruned.value))) report(walk, pruned.faults)
  else if (walk.direction === 'encode') visitLeaf(codec, pruned.value, { ...walk, direction: 'prune' })
  return pruned.value
}

const visitFields = (fields: readonly Field[], value: Fields, walk: Walk): unknown => {
  const result = {}
  for (const field of fields) {
    const { name, codec, optional } = field
    const given = fieldOf(value, name)
    // A codec such as `fromNullable` gives a missing field its default.
    const isLeftOut = given === undefined && optional
    if (isLeftOut && !(walk.direction === 'decode' && (field.mayBeMissing ??= mayBeMissing(codec)))) continue
    const converted = visitPart(codec, name, given, walk)
    if (converted !== undefined || (!optional && walk.direction === 'decode')) setField(result, name, converted)
  }
  return result
}

const visitRecord = (shape: Shape & { kind: 'record' }, value: Fields, walk: Walk): unknown => {
  const result = {}
  for (const name of Object.keys(value)) {
    if (isFull(walk)) break
    const item = value[name]
    // As in io-ts, a key outside the domain is an undeclared field.
    const key = decode(shape.key, name)
    if (key._tag === 'Left' || (item === undefined && walk.direction !== 'decode')) continue
    setField(result, walk.direction === 'decode' ? String(key.right) : name, visitPart(shape.value, name, item, walk))
  }
  return result
}

const visitItems = (item: UnknownCodec, items: readonly unknown[], walk: Walk): unknown[] => {
  const result: unknown[] = []
  // Unlike `map`, this checks the holes of a sparse array too.
  for (let at = 0; at < items.length && !isFull(walk); at++) result.push(visitPart(item, at, items[at], walk))
  return result
}

/** Only such a value can bring a union back to itself. Remembering the others would cost more than the input. */
const holdsObject = (value: unknown): boolean =>
  typeof value === 'object' &&
  value !== null &&
  (Array.isArray(value) ? value : Object.values(value)).some((item) => typeof item === 'object' && item !== null)

/** Of the members that fit, the one that keeps the most, so that `A | (A & B)` does not lose the fields of `B`. */
const choose = (codec: UnknownCodec, members: readonly UnknownCodec[], value: unknown, walk: Walk): Outcome => {
  const outcomes: Outcome[] = []
  for (const member of members) {
    const outcome = attempt(member, shapeOf(member), value, walk, walk.direction)
    if (outcome.faults.length === 0 && typeof value !== 'object') return outcome
    outcomes.push(outcome)
  }
  const fitting = outcomes.filter(({ faults }) => faults.length === 0)
  if (fitting.length > 1 && annotationOf(codec).merging) {
    return { value: fitting.map((one) => one.value).reduce((left, right) => merge(left, right, value)), faults: [] }
  }
  if (fitting.length > 0) return fitting.reduce((best, next) => (weigh(next.value) > weigh(best.value) ? next : best))
  const deep = outcomes.filter(({ faults }) => faults.every(({ path }) => path !== ''))
  const [nearest] = deep.sort((a, b) => a.faults.length - b.faults.length)
  const failed: Walk = { ...walk, path: [], faults: [] }
  return nearest ?? { value: refuse(failed, codec, value), faults: failed.faults }
}

const visitUnion = (codec: UnknownCodec, shape: Composite, value: unknown, walk: Walk): unknown => {
  const members = shape.members.filter((member) => mayFit(shapeOf(member), value))
  const [only] = members
  if (only !== undefined && members.length === 1 && coreOf(shapeOf(only)).kind !== 'leaf') {
    return visit(only, shapeOf(only), value, walk)
  }
  let known: Map<unknown, Outcome> | undefined
  if (holdsObject(value)) {
    const byShape = (walk.choices.known ??= new Map<Shape, Map<unknown, Outcome>>())
    byShape.set(shape, (known = byShape.get(shape) ?? new Map()))
  }
  const outcome = known?.get(value) ?? choose(codec, members, value, walk)
  known?.set(value, outcome)
  report(walk, outcome.faults)
  return outcome.value
}

const visitAlias = (codec: UnknownCodec, shape: Shape & { kind: 'alias' }, value: unknown, walk: Walk): unknown => {
  const before = walk.faults.length
  const result = visit(shape.of, shapeOf(shape.of), value, walk)
  if (shape.predicate === undefined || walk.faults.length > before) return result
  const holds = walk.direction === 'decode' ? shape.predicate(result) : decodes(codec, result)
  return holds ? result : refuse(walk, codec, result)
}

/** After a fault it carries on, to report the other fields too, until it has enough. */
const visit = (codec: UnknownCodec, shape: Shape, value: unknown, walk: Walk): unknown => {
  if (isFull(walk)) return value
  switch (shape.kind) {
    case 'leaf':
    case 'absent':
      return visitLeaf(codec, value, walk)
    case 'custom':
      return visitCustom(codec, shape.wire, value, walk)
    case 'alias':
      return visitAlias(codec, shape, value, walk)
    case 'object':
      return isRecord(value) ? visitFields(shape.fields, value, walk) : refuse(walk, codec, value)
    case 'record':
      // The entries of a map are not its fields, and would be lost.
      return isRecord(value) && !isMap(value) ? visitRecord(shape, value, walk) : refuse(walk, codec, value)
    case 'array':
      return Array.isArray(value) ? visitItems(shape.item, value, walk) : refuse(walk, codec, value)
    case 'tuple':
      if (!Array.isArray(value)) return refuse(walk, codec, value)
      return shape.members.map((member, at) => visitPart(member, at, value[at], walk))
    case 'union':
      return visitUnion(codec, shape, value, walk)
    case 'intersection':
      return shape.members
        .map((member) => visit(member, shapeOf(member), value, walk))
        .reduce((left, right) => merge(left, right, value))
  }
}

/**
 * Converts `value`, which may be used only if nothing was added to `faults`. `send` is `encode` for a request, where a
 * Standard Schema is given its input and not its output.
 */
export const convert = (
  how: Direction | 'send',
  codec: UnknownCodec,
  value: unknown,
  faults: FieldError[],
): unknown => {
  const sending = how === 'send'
  const direction = sending ? 'encode' : how
  try {
    return visit(codec, shapeOf(codec), value, { direction, sending, path: [], faults, choices: {} })
  } catch (error) {
    // The depth of a request's body is checked beforehand, but that of another service's reply is not.
    if (!isError(error) || !/call stack|too much recursion/.test(error.message)) throw error
    faults.push({ path: '', message: 'it nests too deeply' })
    return value
  }
}

/** The members of an intersection may each report the same field. */
export const distinct = (faults: readonly FieldError[]): FieldError[] => [
  ...new Map(faults.map((fault) => [fault.path, fault])).values(),
]

export const faultsError = (code: ErrorCode, what: string, faults: readonly FieldError[]): Error => {
  const errors = distinct(faults)
  return tenantryError(code, `${what}: ${describeFields(errors)}.`, { errors })
}
