// What a form shows of settings or features. It lists them all, and each value may be a megabyte, so its reply is bounded.
import { convert } from '../contracts/convert.js'
import { createSchemaWriter } from '../contracts/schemas.js'
import type { Awaitable } from '../core/awaitable.js'
import type { UnknownCodec } from '../core/codecs.js'
import { type FieldError, isTenantryError, show, tenantryError } from '../core/errors.js'
import { memoize } from '../core/memoize.js'
import type { Named } from '../core/pipeline.js'
import type { FoundValue } from '../core/runner.js'
import { lengthOf, replyLength } from './paging.js'
import type { Managed } from './request.js'

/** The named schemas ride along as `components`, where their references point. */
const describe = memoize((codec: UnknownCodec): Record<string, unknown> => {
  const writer = createSchemaWriter({})
  try {
    return { ...writer.schemaOf(codec, 'the value'), components: { schemas: writer.components() } }
  } catch (error) {
    // A form can still ask for such a value as JSON.
    if (isTenantryError(error, 'invalid-definition')) return {}
    throw error
  }
})

/** An encoded value without the fields that its codec does not declare. One that does not fit is left for decoding to refuse. */
export const declaredPart = (codec: UnknownCodec, encoded: unknown): unknown => {
  const faults: FieldError[] = []
  const pruned = convert('prune', codec, encoded, faults)
  return faults.length === 0 ? pruned : encoded
}

interface Resolved {
  decidedBy: string | null
  value?: unknown
}

type Entry = Resolved & { inherited: Resolved; schema: Record<string, unknown>; error: string | null }

type Find = () => Awaitable<FoundValue | undefined>

/** A stored value that cannot be read fails its own entry alone, and not the form in which it would be mended. */
export const tryToRead = async <A>(read: () => Awaitable<A>): Promise<{ result?: A; error?: string }> => {
  try {
    return { result: await read() }
  } catch (failure) {
    if (!isTenantryError(failure, 'unreadable-value')) throw failure
    return { error: failure.message }
  }
}

/** What a form shows of a setting or a feature. */
export const entryOf = async (
  { codec, encrypted }: { readonly codec: UnknownCodec; readonly encrypted?: boolean },
  find: { readonly effective: Find; readonly inherited: Find },
): Promise<Entry> => {
  const shown = (found: FoundValue | undefined): Resolved => {
    if (found === undefined) return { decidedBy: null }
    return encrypted
      ? { decidedBy: found.decidedBy }
      : { decidedBy: found.decidedBy, value: declaredPart(codec, codec.encode(found.value)) }
  }
  const [effective, inherited] = [await tryToRead(find.effective), await tryToRead(find.inherited)]
  const error = effective.error ?? inherited.error ?? null
  return { ...shown(effective.result), inherited: shown(inherited.result), schema: describe(codec), error }
}

/** All of a form's entries, or the one that the query names. */
export const askedFor = <Item extends Named>(
  { query }: Managed & { readonly query?: { readonly name?: string } },
  items: readonly Item[],
): readonly Item[] => {
  if (query?.name === undefined) return items
  const named = items.filter(({ name }) => name === query.name)
  if (named.length > 0) return named
  throw tenantryError('not-found', `There is nothing named ${show(query.name)} here.`)
}

/** Smaller values are always shown, so that a few large ones do not blank the rest of a form. */
const largeLength = 4096

/** Passes entries on until their values fill the reply, and from then on leaves large values out. */
export const createValueBudget = (): ((entry: Entry) => Entry) => {
  let spent = 0
  return (entry) => {
    const { value, inherited, ...rest } = entry
    const length = lengthOf(value) + lengthOf(inherited.value)
    if (spent < replyLength || length < largeLength) {
      spent += length
      return entry
    }
    const error = 'The value is too large to show beside the others. Ask for it alone, with the parameter name.'
    return { ...rest, inherited: { decidedBy: inherited.decidedBy }, error }
  }
}
