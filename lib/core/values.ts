// The two ends of a setting's or a feature's value: into the store, and out to a caller.
import { decodeOrThrow, encodeOrThrow, type Refusal, type UnknownCodec } from './codecs.js'
import { decode } from './decoding.js'
import { isTenantryError, tenantryError } from './errors.js'
import { frozenCopy, holdsInstance } from './frozen.js'
import { checkJson } from './json.js'
import { asJson } from './schemas/one-way.js'
import { adapterOf } from './schemas/standard.js'

type Failure = Required<Refusal>

/** Runs a codec. What it throws may quote its input, as `JSON.parse` does, so for a secret that error is dropped. */
export const keepingSecret = <A>({ what, code, secret }: Failure, run: () => A): A => {
  try {
    return run()
  } catch (error) {
    if (isTenantryError(error)) throw error
    throw tenantryError(code, `${what} is not valid: its codec threw.`, secret ? {} : { cause: error })
  }
}

/** The JSON text of a typed value. One that would not come back, such as an invalid date, must not replace one that does. */
export const storableText = (codec: UnknownCodec, value: unknown, failure: Failure): string =>
  keepingSecret(failure, () => {
    // A schema's `is` runs all of the schema, so a value from outside meets the bounds of decoding first.
    if (adapterOf(codec) !== undefined) decodeOrThrow(codec, asJson(value), failure)
    const text = JSON.stringify(checkJson(encodeOrThrow(codec, value, failure), failure.what))
    decodeOrThrow(codec, JSON.parse(text), failure)
    return text
  })

/**
 * Callers share a frozen value. Freezing cannot protect bytes or an instance such as a `URL`, so the codec makes each
 * caller a copy of a value that holds one, unless it cannot decode what it encodes.
 */
export const handOut = (codec: UnknownCodec, value: unknown): unknown => {
  if (typeof value !== 'object' || value === null || !holdsInstance(value)) return value
  const copy = decode(codec, codec.encode(value))
  return copy._tag === 'Right' ? frozenCopy(copy.right) : value
}
