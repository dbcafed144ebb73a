// Every input meets its codec here. io-ts collects an error for each bad item, and tries every member of a union to its
// end, so 4 MB of input can take gigabytes. A codec is therefore put together again, from io-ts's own combinators and so
// with the same results, around parts that stop at the first faults and count their steps.
import * as t from 'io-ts'
import { orUndefined } from './errors.js'
import { memoize } from './memoize.js'
import { bounds, countValues, holdsMoreThan } from './schemas/bounds.js'
import { copyOf, tagOf, type UnknownCodec } from './schemas/codec.js'
import { outlineOf } from './schemas/outline.js'
import { partsOf, shapeOf } from './schemas/shapes.js'
import { adapterOf } from './schemas/standard.js'

type Validate = t.Validate<unknown, unknown>

interface Budget {
  readonly input: unknown
  steps: number
  /** Whether the steps for the input's size have been added. Few inputs need them, so few are counted. */
  extended: boolean
}

/** That of the running `decode`. Decoding is synchronous. */
let budget: Budget = { input: undefined, steps: Infinity, extended: true }

const outOfSteps = new Error('Decoding ran out of steps.')
const enoughFaults = new Error('Decoding found enough faults.')

const takeStep = (): void => {
  if (--budget.steps > 0) return
  if (budget.extended) throw outOfSteps
  budget.steps = bounds.stepsPerValue * countValues(budget.input, 10_000_000)
  budget.extended = true
}

const validating = (codec: t.Mixed, validate: Validate): t.Mixed => copyOf(codec, { validate })

const firstFaults = <A>(result: t.Validation<A>): t.Validation<A> =>
  result._tag === 'Left' && result.left.length > bounds.faults
    ? t.failures(result.left.slice(0, bounds.faults))
    : result

/** An object or a tuple, which has as many parts as its codec says. */
const counted = (codec: t.Mixed): t.Mixed =>
  validating(codec, (input, context) => {
    takeStep()
    return firstFaults(codec.validate(input, context))
  })

/** An array or a record, which has as many parts as its input says. */
const collection = (item: t.Mixed, make: (item: t.Mixed) => t.Mixed): t.Mixed => {
  let faults: t.Errors = []
  const whole = make(
    validating(item, (input, context) => {
      takeStep()
      const result = item.validate(input, context)
      if (result._tag === 'Left' && faults.push(...result.left.slice(0, bounds.faults)) >= bounds.faults)
        throw enoughFaults
      return result
    }),
  )
  return validating(whole, (input, context) => {
    const outer = faults
    faults = []
    try {
      return whole.validate(input, context)
    } catch (error) {
      if (error !== enoughFaults) throw error
      return t.failures(faults)
    } finally {
      faults = outer
    }
  })
}

/** The bounded form of what a codec's tag says that it is. */
const rebuilt = (codec: UnknownCodec): t.Mixed | undefined => {
  const { name } = codec
  const parts = partsOf(codec)
  const props = (): t.Props => Object.fromEntries(Object.entries(parts.props).map(([key, one]) => [key, bounded(one)]))
  const members = (): [t.Mixed, t.Mixed] => parts.types.map(bounded) as [t.Mixed, t.Mixed]
  switch (tagOf(codec)) {
    case 'InterfaceType':
      return counted(t.type(props(), name))
    case 'PartialType':
      return counted(t.partial(props(), name))
    case 'TupleType':
      return counted(t.tuple(members(), name))
    case 'ArrayType':
    case 'ReadonlyArrayType':
      return collection(bounded(parts.type), (item) => t.array(item, name))
    case 'DictionaryType':
      // io-ts knows `t.any` by its identity, and no item can fail it.
      if (tagOf(parts.codomain) === 'AnyType') return codec as t.Mixed
      return collection(bounded(parts.codomain), (item) => t.record(parts.domain as t.Mixed, item, name))
    case 'UnionType':
      return t.union(members(), name)
    case 'IntersectionType':
      return t.intersection(members(), name)
    case 'RefinementType':
      return t.refinement(bounded(parts.type), parts.predicate, name)
    case 'ReadonlyType':
      return t.readonly(bounded(parts.type), name)
    case 'ExactType':
      return t.exact(bounded(parts.type) as t.HasProps, name)
    case 'RecursiveType':
      return t.recursion(name, () => copyOf(bounded(parts.type), {}))
    default:
      return undefined
  }
}

/** A codec that takes what `codec` does, or nearly, and whose parts can be seen. */
const previewOf = (codec: UnknownCodec): t.Mixed | undefined => {
  const shape = shapeOf(codec)
  if (shape.kind === 'custom') return shape.wire.kind === 'alias' ? bounded(shape.wire.of) : rebuilt(codec)
  const outline = outlineOf(codec)
  return outline && bounded(outline)
}

const tooMany = `expected at most ${bounds.unstoppableInput} values, at all depths together`

/** A codec with a `validate` of its own cannot be stopped. It gets no large input that its preview finds full of faults. */
const screened = (codec: UnknownCodec): t.Mixed => {
  const [preview, adapter] = [previewOf(codec), adapterOf(codec)]
  const isTooLarge = (input: unknown): boolean =>
    adapter === undefined
      ? preview === undefined && holdsMoreThan(bounds.unstoppableInput, input) && !codec.is(input)
      : !adapter.stopsEarly && holdsMoreThan(bounds.unstoppableInput, input)
  return validating(codec as t.Mixed, (input, context) => {
    if (typeof input === 'object' && input !== null) {
      const seen = preview?.validate(input, context)
      if (seen?._tag === 'Left' && seen.left.length >= bounds.faults && holdsMoreThan(bounds.smallInput, input))
        return seen
      if (isTooLarge(input)) return t.failure(input, context, tooMany)
    }
    return firstFaults('validate' in codec ? (codec as t.Mixed).validate(input, context) : codec.decode(input))
  })
}

const bounded = memoize((codec: UnknownCodec): t.Mixed => {
  const hidden = shapeOf(codec).kind === 'custom' || tagOf(codec) === undefined
  return hidden ? screened(codec) : (rebuilt(codec) ?? (codec as t.Mixed))
})

/** `codec.decode`, bounded in work and in the number of errors. Nothing else may give a codec outside input. */
export const decode = <A>(codec: { decode(input: unknown): t.Validation<A> }, input: unknown): t.Validation<A> => {
  if (typeof input !== 'object' || input === null) return firstFaults(codec.decode(input))
  const [outer, context] = [budget, [{ key: '', type: codec as t.Mixed, actual: input }]]
  budget = { input, steps: bounds.steps, extended: false }
  try {
    return firstFaults(bounded(codec as UnknownCodec).validate(input, context) as t.Validation<A>)
  } catch (error) {
    if (error !== outOfSteps) throw error
    return t.failure(input, context, 'it takes too many steps to decode. Give the members of its unions a tag')
  } finally {
    budget = outer
  }
}

/** Whether `input` decodes. A custom codec may throw at a type of input that it never expected. */
export const decodes = (codec: UnknownCodec, input: unknown): boolean =>
  orUndefined(() => decode(codec, input))?._tag === 'Right'

/** Whether a codec decodes `undefined`. It is remembered, since each refusal makes io-ts build its errors. */
export const mayBeMissing = memoize((codec: UnknownCodec): boolean => decodes(codec, undefined))
