// The one adapter from a Standard Schema to a codec. All that comes after a definition sees only codecs.
import type { StandardSchemaV1 } from '@standard-schema/spec'
import * as t from 'io-ts'
import { show, tenantryError } from '../errors.js'
import { memoize } from '../memoize.js'
import { checkDefinition } from '../options.js'
import { bounds } from './bounds.js'
import { type Codec, isCodec, type UnknownCodec } from './codec.js'
import { jsonSchemaOf, type Result, validatorOf } from './libraries.js'
import { asJson, differenceOf, keptPart } from './one-way.js'

/** A schema of zod, valibot, ArkType or any other library that follows standardschema.dev. */
export type Schema<Output = unknown> = StandardSchemaV1<unknown, Output>

export type OutputOf<S extends StandardSchemaV1> = StandardSchemaV1.InferOutput<S>

/** The codec that stands for a schema. `_Input` is a type alone: what a client passes for it. */
export interface SchemaCodec<Output, Input> extends t.Type<Output, unknown> {
  readonly _Input: Input
}

export type CodecFor<S extends StandardSchemaV1> = SchemaCodec<OutputOf<S>, StandardSchemaV1.InferInput<S>>

/** An error of an adapted schema, with the issue that it stands for. */
export interface SchemaError extends t.ValidationError {
  readonly issue?: StandardSchemaV1.Issue
}

/** What an adapted schema can do besides decoding. */
export interface Adapter {
  readonly schema: Schema
  /** Whether it stops at the first fault of a large input. */
  readonly stopsEarly: boolean
  /** The JSON of a decoded value, provided that it reads back the same. */
  write(value: unknown): t.Validation<unknown>
  /** The JSON of a valid input, without the fields that the schema drops. */
  send(input: unknown): t.Validation<unknown>
  /** The schema's own description of its input, if it offers one. */
  jsonSchema(): Record<string, unknown> | undefined
}

// Registered, so that another copy of the package knows the codec too.
const key = Symbol.for('tenantry.schemaAdapter')

export const adapterOf = (codec: UnknownCodec): Adapter | undefined => (codec as { [key]?: Adapter })[key]

/** ArkType's schemas are functions. */
export const isSchema = (value: unknown): value is Schema =>
  typeof (value as Partial<Schema> | null | undefined)?.['~standard']?.validate === 'function'

export const pathOf = ({ path = [] }: StandardSchemaV1.Issue): string[] =>
  Array.from(path, (segment) => String(typeof segment === 'object' ? segment.key : segment))

const anyField = new t.Type('a valid value', t.unknown.is, t.success, t.identity)

const errorAt = (context: t.Context, path: readonly string[], message: string): t.ValidationError => ({
  value: undefined,
  context: [...context, ...path.map((key) => ({ key, type: anyField }))],
  message,
})

const mustBeSynchronous = 'Tenantry validates synchronously, so move asynchronous checks into your own code.'

const adapt = memoize((schema: Schema): Codec<unknown> => {
  const standard = schema['~standard']
  const name = `a value of its ${standard.vendor} schema`
  const { stopsEarly, run: tryToRun } = validatorOf(schema)

  const run = (value: unknown): Result => {
    const result = tryToRun(value)
    if (result !== undefined) return result
    const fault = `A ${standard.vendor} schema answered with a promise: it is asynchronous, or one of its checks threw.`
    throw tenantryError('invalid-definition', `${fault} ${mustBeSynchronous}`)
  }

  const validate = (input: unknown, context: t.Context = [{ key: '', type: codec }]): t.Validation<unknown> => {
    const result = run(input)
    if (!result.issues) return t.success(result.value)
    const issues = result.issues.length > 0 ? result.issues.slice(0, bounds.faults) : [{ message: `expected ${name}` }]
    return t.failures(
      issues.map((issue): SchemaError => ({ ...errorAt(context, pathOf(issue), issue.message), issue })),
    )
  }

  /** The value without its undeclared fields, if the schema takes it as it is. Those may not be JSON at all. */
  const declared = (value: unknown): { readonly value: unknown } | undefined => {
    const result = run(value)
    return !result.issues && differenceOf(result.value, value) === undefined ? result : undefined
  }

  const write = (value: unknown): t.Validation<unknown> => {
    const read = validate(asJson((declared(value) ?? { value }).value))
    if (read._tag === 'Left') return read
    const path = differenceOf(read.right, value)
    if (path === undefined) return t.success(asJson(read.right))
    const message =
      'it would not read back the same from JSON. A schema is one-way, so a conversion needs an io-ts codec'
    return t.failures([errorAt([{ key: '', type: codec }], path, message)])
  }

  const send = (input: unknown): t.Validation<unknown> => {
    const json = asJson(input)
    const read = validate(json)
    if (read._tag === 'Left') return read
    // A schema that renames a field also lacks it in its output, and then needs it all the same.
    const kept = keptPart(json, read.right)
    const again = run(kept)
    return t.success(!again.issues && differenceOf(read.right, again.value) === undefined ? kept : json)
  }

  // Module options may hold what JSON cannot, such as a function. They pass `is`, and `encode` leaves them as they are.
  const is = (value: unknown): value is unknown => declared(value) !== undefined || write(value)._tag === 'Right'
  const encode = (value: unknown): unknown => {
    const written = write(value)
    return written._tag === 'Right' ? written.right : value
  }
  const adapter: Adapter = { schema, stopsEarly, write, send, jsonSchema: () => jsonSchemaOf(schema) }
  const codec: t.Type<unknown> = Object.assign(new t.Type(name, is, validate, encode), { [key]: adapter })
  return codec
})

export const isCodecOrSchema = (value: unknown): boolean => isCodec(value) || isSchema(value)

/** The codec for whatever a user gave in place of one. `what` names the place, for the error. */
export const toCodec = <A = unknown>(given: unknown, what: string): Codec<A> => {
  if (isCodec(given)) return given as Codec<A>
  checkDefinition(
    isSchema(given),
    `${what} needs an io-ts codec or a Standard Schema, such as one of zod, but got ${show(given)}.`,
  )
  checkDefinition(!('async' in given && given.async), `${what} has an asynchronous schema. ${mustBeSynchronous}`)
  return adapt(given) as Codec<A>
}
