import * as E from 'fp-ts/lib/Either.js'
import * as O from 'fp-ts/lib/Option.js'
import { type Codec, describeFields, fieldErrors } from '../core/codecs.js'
import { decode } from '../core/decoding.js'
import { type FieldError, isTenantryError, messageOf, show, tenantryError } from '../core/errors.js'
import { outlineOf } from '../core/schemas/outline.js'
import { isCodecOrSchema, type Schema, toCodec } from '../core/schemas/standard.js'
import { assemble, type Origin } from './assemble.js'
import type { LoadedConfiguration, ReadOptions } from './configuration.js'
import { type Piece, type Place, placeAt, placeOf } from './places.js'
import { fitted } from './schemas.js'

const isWithin = (inner: string, outer: string): boolean => outer === '' || `${inner}.`.startsWith(`${outer}.`)

/** The sources of a field, or of its neighbours when it is missing. */
const sourcesOf = (origins: readonly Origin[], { path }: FieldError): readonly Origin[] => {
  const own = origins.filter((origin) => isWithin(origin.path, path) || isWithin(path, origin.path))
  return own.length > 0 ? own : origins
}

const refusal = (key: string, origins: readonly Pick<Origin, 'source'>[], errors: readonly FieldError[]): Error => {
  const distinct = [...new Set(origins.map(({ source }) => source))]
  const from = distinct.slice(0, 5).join(' and ') + (distinct.length > 5 ? ' and others' : '')
  const message = `The configuration key ${show(key)} is not valid: ${describeFields(errors)}. It comes from ${from}.`
  return tenantryError('invalid-configuration', message, { errors })
}

const readAt = <A>(place: Place, key: string, codec: Codec<A>, { defaults, secret }: ReadOptions): O.Option<A> => {
  const encoded = defaults === undefined ? undefined : codec.encode(defaults)
  const assembled = assemble(outlineOf(codec) ?? codec, place, encoded)
  if (assembled === undefined) return O.none
  const { input, origins } = assembled
  const faulty = origins.find(({ fault }) => fault !== undefined)
  if (faulty !== undefined) throw refusal(key, [faulty], [{ path: faulty.path, message: faulty.fault as string }])
  const result = decode(codec, fitted(codec, input))
  if (E.isRight(result)) return O.some(result.right)
  const errors = fieldErrors(result.left, { secret })
  const blamed = errors.slice(0, 10).flatMap((error) => sourcesOf(origins, error))
  throw refusal(key, blamed, errors)
}

/** A configuration over pieces, oldest first. */
export const configurationOf = (pieces: readonly Piece[]): LoadedConfiguration => {
  const root = placeOf(pieces)
  const read = <A>(
    key: string,
    codec: Codec<A> | Schema<A>,
    options: ReadOptions = {},
  ): E.Either<Error, O.Option<A>> => {
    if (typeof key !== 'string' || key === '' || !isCodecOrSchema(codec)) {
      const message = `read takes a key such as "Group:Name" and an io-ts codec or a Standard Schema, but got ${show(key)} and ${show(codec)}.`
      return E.left(tenantryError('invalid-configuration', message))
    }
    const place = placeAt(root, key)
    if (place === undefined) return E.right(O.none)
    try {
      return E.right(readAt(place, key, toCodec<A>(codec, `Reading ${show(key)}`), options))
    } catch (error) {
      if (isTenantryError(error, 'invalid-configuration') || isTenantryError(error, 'invalid-definition'))
        return E.left(error)
      // What a codec throws may quote its input.
      const message = `its codec threw${options.secret ? '' : `: ${messageOf(error)}`}`
      return E.left(refusal(key, place.pieces, [{ path: '', message }]))
    }
  }
  return Object.freeze({ read })
}

/** A configuration in which no key has a value. */
export const emptyConfiguration: LoadedConfiguration = configurationOf([])
