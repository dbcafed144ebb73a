import type * as t from 'io-ts'
import { isRecord } from '../options.js'

/** Any io-ts codec, where its type does not matter. Every `t.Type<A, O>` fits it, and it has no `any`. */
export interface UnknownCodec {
  readonly name: string
  is(value: unknown): boolean
  decode(input: unknown): t.Validation<unknown>
  encode(value: unknown): unknown
}

/** An io-ts codec whose decoded type is `A`. */
export interface Codec<A> extends UnknownCodec {
  readonly _A: A
  decode(input: unknown): t.Validation<A>
}

export const isCodec = (value: unknown): value is UnknownCodec =>
  isRecord(value) && ['is', 'decode', 'encode'].every((method) => typeof value[method] === 'function')

/** The kind of a codec, such as `'InterfaceType'`. Tags, unlike classes, hold across copies of io-ts. */
export const tagOf = (codec: unknown): string | undefined => (codec as { _tag?: string })._tag

/** The codec beneath those wrappers of io-ts that change neither its fields nor its encoded form. */
export const unwrapped = (codec: unknown): unknown =>
  /^(Recursive|Readonly|Exact|Refinement)Type$/.test(tagOf(codec) ?? '')
    ? unwrapped((codec as { type: unknown }).type)
    : codec

/** A codec of the same class, with some properties replaced. */
export const copyOf = <C extends UnknownCodec>(codec: C, changes: object): C =>
  Object.assign(Object.create(Object.getPrototypeOf(codec) as object) as C, codec, changes)
