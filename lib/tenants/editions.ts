import * as t from 'io-ts'
import { clockOf } from '../core/clock.js'
import { decodeOrThrow } from '../core/codecs.js'
import { show, tenantryError } from '../core/errors.js'
import { checkId } from '../core/ids.js'
import { checkKeys, isRecord } from '../core/options.js'
import { checkText, type LocalizedText, textsOf } from '../core/text.js'
import type { Holder } from '../store/adapter.js'
import { type Command, needing } from '../store/command.js'
import { backendOf, type Store } from '../store/store.js'
import { type Values, versionOf } from '../store/values.js'
import type { WriteOptions } from '../store/write-options.js'
import { clearAll, type Writer } from '../store/writer.js'
import { checkField, checkGiven } from './fields.js'
import { definedIn, editsOf, entryIn, type Records, recordsOf } from './records.js'
import { rememberSetUp } from './set-up.js'

/** A plan that tenants subscribe to. */
export interface Edition {
  readonly id: string
  readonly displayName?: LocalizedText
}

export interface EditionDirectory extends Records<Edition> {
  /** Creates the edition, or changes the fields given. `null` clears one. */
  save(
    edition: { readonly id: string; readonly displayName?: LocalizedText | null },
    options?: WriteOptions,
  ): Promise<void>
  /** Removes the edition and its feature values, unless it is defined in code or a tenant is on it. */
  remove(id: string, options?: WriteOptions): Promise<void>
}

/** Editions in code, by id. Their `features` are for the feature pipeline to read. */
export type DefinedEditions = Readonly<
  Record<string, { readonly displayName?: LocalizedText; readonly features?: object }>
>

export const editionRecordHolder = (id: string): Holder => ({
  area: 'editions',
  tenantId: null,
  provider: 'E',
  key: id,
})

export const editionFeaturesHolder = (id: string): Holder => ({ ...editionRecordHolder(id), area: 'features' })

const StoredEdition = t.intersection([
  t.type({ id: t.string }),
  t.partial({ displayName: t.union([t.string, t.record(t.string, t.string)]) }),
])

const editionIn = (values: Values): Edition =>
  decodeOrThrow(StoredEdition, Object.fromEntries(values), {
    what: `The stored edition ${show(values.get('id'))}`,
    code: 'unreadable-value',
  })

/** Checks the option `editions` of `user`, a factory's name. */
export const editionsInCode = (editions: DefinedEditions | undefined, user: string): ReadonlyMap<string, Edition> =>
  new Map(
    definedIn(editions, `${user}: editions`).map(([id, definition]) => {
      const what = `The edition ${show(id)}`
      checkKeys(definition, ['displayName', 'features'], what)
      return [id, Object.freeze({ id, ...textsOf(definition, what) })]
    }),
  )

export const versionOfEdition = ({ id, displayName }: Edition): string =>
  versionOf({ id, displayName: displayName ?? null })

/** It reads these two fields alone, so that a tenant whose record is damaged elsewhere stands in nobody's way. */
const removeEdition = async (id: string, time: number, writer: Writer): Promise<void> => {
  for await (const { holder, values } of writer.scan({ area: 'tenants', tenantId: null, holding: 'id' })) {
    const [isOnIt, trial] = [values.get('edition') === id, values.get('trial')]
    const isTrying = isRecord(trial) && trial.edition === id && !(Date.parse(String(trial.until)) <= time)
    if (!isOnIt && !isTrying) continue
    const user = `the ${isOnIt ? '' : 'trial of the '}tenant ${show(holder.key)}`
    throw tenantryError('invalid-value', `The edition ${show(id)} is in use by ${user}. Move it first.`)
  }
  const [record, features] = [editionRecordHolder(id), editionFeaturesHolder(id)]
  await writer.write([
    ...clearAll(record, await writer.read(record)),
    ...clearAll(features, await writer.read(features)),
  ])
}

/**
 * @example
 * await createEditionDirectory({ store }).save({ id: 'pro', displayName: 'Professional' })
 */
export const createEditionDirectory = (options: {
  readonly store: Store
  /** Editions that exist without being saved, and cannot be removed. */
  readonly editions?: DefinedEditions
  readonly now?: () => Date
}): EditionDirectory => {
  checkKeys(options, ['store', 'editions', 'now'], 'createEditionDirectory')
  const backend = backendOf(options.store, 'createEditionDirectory')
  const defined = editionsInCode(options.editions, 'createEditionDirectory')
  const now = clockOf(options.now, 'createEditionDirectory')

  const damaged = (id: string): Edition => ({ ...defined.get(id), id })
  const records = { kind: 'edition', holderOf: editionRecordHolder, decode: editionIn, damaged, defined } as const

  const editionCommand = (id: string, apply: Command['apply']): Command => ({
    tenantId: null,
    authority: needing('tenantry:tenants'),
    version: async (reader) => {
      const edition = entryIn(records, id, await reader.read(editionRecordHolder(id)))
      return edition && versionOfEdition(edition)
    },
    apply,
  })

  const directory = Object.freeze<EditionDirectory>({
    ...recordsOf(backend, records),

    save: async (edition, writeOptions) => {
      checkKeys(edition, ['id', 'displayName'], 'An edition', 'invalid-value')
      const holder = editionRecordHolder(checkField('id', () => checkId(edition.id, 'The id of the edition')))
      const displayName = checkGiven(edition, 'displayName', (text) => checkText(text, 'displayName', 'invalid-value'))
      const save = async (writer: Writer): Promise<void> =>
        writer.write(editsOf(holder, await writer.read(holder), { displayName }))
      await backend.run(editionCommand(holder.key, save), writeOptions)
    },

    remove: async (id, writeOptions) => {
      if (defined.has(checkId(id, 'The id of the edition'))) {
        throw tenantryError('invalid-value', `The edition ${show(id)} is defined in code, so it cannot be removed.`)
      }
      const removal = editionCommand(id, (writer) => removeEdition(id, now(), writer))
      await backend.run({ ...removal, tenantRecords: 'exclusive' }, writeOptions)
    },
  })
  return rememberSetUp(directory, { backend, now, editions: defined, addOns: new Map() })
}
