import type * as t from 'io-ts'
import { decodeOrThrow, describeFields, type UnknownCodec } from '../core/codecs.js'
import { type FieldError, invalidValue, isTenantryError, tenantryError } from '../core/errors.js'
import { checkJson } from '../core/json.js'
import { limits } from '../core/limits.js'
import type { Named } from '../core/pipeline.js'
import { bounds, shortened } from '../core/schemas/bounds.js'
import { keepingSecret } from '../core/values.js'
import type { ValueChanges } from './contract/values.js'
import { declaredPart } from './forms.js'

/**
 * Turns each entry of a request's `field` into a change, or refuses them all with their first faults. A name
 * outside `known` gets one answer whether it is undefined or hidden from this caller.
 */
export const changesOf = <Definition, Given, Change>(
  field: string,
  entries: readonly (readonly [name: string, given: Given])[],
  known: ReadonlyMap<string, Definition>,
  change: (definition: Definition, given: Given) => Change,
): Change[] => {
  if (entries.length > limits.batchSize) {
    throw invalidValue(`One write takes ${limits.batchSize} names, but got ${entries.length}. Split it.`)
  }
  const errors: FieldError[] = []
  const refuse = (name: string, faults: readonly FieldError[]): [] => {
    for (const { path, message } of faults.slice(0, bounds.faults - errors.length)) {
      errors.push({ path: `${field}.${shortened(name)}${path && `.${path}`}`, message })
    }
    return []
  }
  const changes = entries.flatMap(([name, given]) => {
    if (errors.length >= bounds.faults) return []
    const definition = known.get(name)
    if (definition === undefined) return refuse(name, [{ path: '', message: 'nothing of this name can be set here' }])
    try {
      return [change(definition, given)]
    } catch (error) {
      if (!isTenantryError(error, 'invalid-value')) throw error
      return refuse(name, error.errors ?? [{ path: '', message: error.message }])
    }
  })
  if (errors.length === 0) return changes
  throw tenantryError('invalid-value', `Nothing was stored: ${describeFields(errors)}.`, { errors })
}

interface Typed extends Named {
  readonly codec: UnknownCodec
  readonly encrypted?: boolean
}

/** The changes of a form of settings or features. `set` gets a decoded value. */
export const valueChangesOf = <Definition extends Typed, Change>(
  { values, reset }: t.TypeOf<typeof ValueChanges>,
  known: ReadonlyMap<string, Definition>,
  make: { set(definition: Definition, value: unknown): Change; clear(definition: Definition): Change },
): Change[] => {
  if (values === undefined && reset === undefined) {
    throw invalidValue('The body needs values, a map from name to value, or reset, a list of names.')
  }
  const resets = new Set(reset)
  const set = (definition: Definition, encoded: unknown): Change => {
    if (resets.has(definition.name)) throw invalidValue('it cannot be both set and reset')
    // A value that is too large to store is refused before any work is spent on it.
    checkJson(encoded, 'The value')
    const failure = { what: 'The value', code: 'invalid-value', secret: definition.encrypted === true } as const
    return make.set(
      definition,
      keepingSecret(failure, () => decodeOrThrow(definition.codec, declaredPart(definition.codec, encoded), failure)),
    )
  }
  return [
    ...changesOf('values', Object.entries(values ?? {}), known, set),
    ...changesOf('reset', [...resets.entries()], known, make.clear),
  ]
}

export const byName = <Definition extends Named>(definitions: readonly Definition[]): ReadonlyMap<string, Definition> =>
  new Map(definitions.map((definition) => [definition.name, definition]))
