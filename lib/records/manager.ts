import { show, tenantryError } from '../core/errors.js'
import { checkTenantId, type TenantId } from '../core/ids.js'
import { isValidDate } from '../core/kinds.js'
import { checkArgument, checkDefinition, checkKeys } from '../core/options.js'
import { namedRolesOf, roleExists } from '../permissions/holders.js'
import { checkPageSize } from '../store/pages.js'
import type { Reader } from '../store/reader.js'
import type { SqlAccess } from '../store/sql/database.js'
import { encodeTenant } from '../store/sql/ids.js'
import { backendOf, type Store } from '../store/store.js'
import { membershipHolder } from '../store/values.js'
import { writeOptionNames, type WriteOptions } from '../store/write-options.js'
import type { Writer } from '../store/writer.js'
import type { RecordChecker, RecordReadOptions, RelationOf } from './checker.js'
import { engineOn } from './engine.js'
import { fits } from './ids.js'
import { recordLimits } from './limits.js'
import { checkNesting } from './nesting.js'
import { canonicalId, findRows, listRows, type RecordSummary } from './rows.js'
import type { CompiledType } from './rules/conditions.js'
import type { Session } from './session.js'
import { createShareWriter } from './share-writer.js'
import {
  deleteShares,
  kindsOfSubject,
  listShares,
  saveShare,
  scanShares,
  type Selection,
  type Share,
  type ShareKey,
  shareOf,
} from './shares.js'
import {
  checkRecordKey,
  checkStorableId,
  checkStoredName,
  type RecordKey,
  type ShareSubject,
  storedSubjectOf,
} from './subjects.js'

export interface ShareOptions extends WriteOptions {
  /** When the share ends. Default: never. */
  readonly until?: Date
}

export interface SharePage extends RecordReadOptions {
  /** The last share of the page before. */
  readonly after?: Share
  /** Default 100. */
  readonly limit?: number
}

export interface RecordPage extends RecordReadOptions {
  /** Only the records whose label has this text in it, in either case, or whose id it is. */
  readonly search?: string
  /** The last id of the page before. */
  readonly after?: string
  /** Default 100. */
  readonly limit?: number
}

/** `Action` and `Type` are those of the checker. Every write is audited. */
export interface RecordManager<Action extends string = string, Type extends string = string> {
  /** Sharing again replaces `until`. It does not ask whether the record exists. */
  share<Name extends Type, Relation extends RelationOf<Action, Name>>(
    record: RecordKey<Name>,
    relation: Relation,
    subject: ShareSubject<Type>,
    options?: ShareOptions,
  ): Promise<void>
  /** It also takes a stored share that the rules no longer admit. */
  unshare<Name extends Type, Relation extends RelationOf<Action, Name>>(
    record: RecordKey<Name>,
    relation: Relation,
    subject: ShareSubject<Type>,
    options?: WriteOptions,
  ): Promise<void>
  /** What is stored for a record, by relation, with the shares that have ended. */
  sharesOf(record: RecordKey<Type>, page?: SharePage): Promise<readonly Share[]>
  /** Deletes its shares, and those in which it is the subject. Call it in the transaction that deletes the row. */
  forget(record: RecordKey<Type>, options?: WriteOptions): Promise<void>
}

/** Its reads are an administrator's: no rule narrows them. They need a type with a table. */
export interface FullRecordManager<Action extends string = string, Type extends string = string> extends RecordManager<
  Action,
  Type
> {
  /** The record, if it is in its table under that tenant. */
  find(record: RecordKey<Type>, options?: RecordReadOptions): Promise<RecordSummary | undefined>
  /** A page of a tenant's records of one type, in the order of the id column. */
  list(records: Omit<RecordKey<Type>, 'id'>, page?: RecordPage): Promise<readonly RecordSummary[]>
}

const invalid = (message: string): Error => tenantryError('invalid-value', message)

const checkAdmitted = ({ name, kinds }: CompiledType, { relation, kind }: ShareKey): void => {
  const admitted = kinds.get(relation)
  const action = show(`${name}:${relation}`)
  if (admitted === undefined) {
    throw invalid(`${action} cannot be shared. The relations that can are: ${[...kinds.keys()].join(', ') || 'none'}.`)
  }
  if (!admitted.includes(kind)) throw invalid(`${action} is shared with ${admitted.join(', ')}, and not ${show(kind)}.`)
}

/** A share of a record that no row can be would do nothing, and one under `unless` would seem to block. */
const checkFits = ({ schema, requester: { tenantId } }: Session, type: CompiledType, id: string): void => {
  const table = schema.tables.get(type)
  if (table === undefined) return
  if (!fits(table.id.kind, id)) {
    throw invalid(`No ${type.name} has the id ${show(id)}: its column is ${table.id.type}. Give the canonical text.`)
  }
  if (tenantId !== null && (!table.tenant || !fits(table.tenant.kind, tenantId))) {
    throw invalid(`The table of the record type ${show(type.name)} can hold no row of the tenant ${show(tenantId)}.`)
  }
}

const checkSize = (tenantId: TenantId, key: ShareKey): void => {
  const bytes = Buffer.byteLength([encodeTenant(tenantId), ...(Object.values(key) as string[])].join(''))
  if (bytes <= recordLimits.shareBytes) return
  throw invalid(`The ids and names of a share may take ${recordLimits.shareBytes} bytes together, but take ${bytes}.`)
}

/**
 * Shares records with users, roles and groups.
 *
 * @example
 * const recordManager = createRecordManager({ records, store })
 * await recordManager.share({ tenantId: 'acme', type: 'project', id: '7' }, 'viewer', { userId: 'u1' }, { as: context })
 */
export const createRecordManager = <Action extends string, Type extends string>(options: {
  readonly records: RecordChecker<Action, Type>
  readonly store: Store
}): FullRecordManager<Action, Type> => {
  checkKeys(options, ['records', 'store'], 'createRecordManager')
  const engine = engineOn(options.records, options.store, 'createRecordManager')
  const { model } = engine
  const backend = backendOf(options.store, 'createRecordManager')
  const write = createShareWriter(engine, backend)

  const open = (
    given: RecordKey,
  ): { tenantId: TenantId; type: CompiledType; own: Pick<ShareKey, 'type' | 'record'> } => {
    const { tenantId, type, id } = checkRecordKey(given)
    engine.backend.requireFormat(2, 'Sharing a record')
    return { tenantId, type: model.type(type), own: { type, record: id } }
  }
  const restOfKey = (relation: string, subject: ShareSubject): Omit<ShareKey, 'type' | 'record'> => ({
    relation: checkStoredName(relation, 'A relation'),
    ...storedSubjectOf(subject),
  })

  const subjectTypeOf = ({ kind }: ShareKey): CompiledType | undefined => model.types.get(kind.split('#')[0]!)

  /** No decision rests on what these sessions read of the application's tables, so its policies do no harm. */
  const sessionOn = async (access: SqlAccess, tenantId: TenantId): Promise<Session> =>
    engine.openForTenant(access, tenantId, true)

  /** A share is stored under the ids that the rules will look for. */
  const canonicalKey = async (session: Session, key: ShareKey): Promise<ShareKey> => {
    const subjectType = subjectTypeOf(key)
    const record = await canonicalId(session, model.type(key.type), key.record)
    return { ...key, record, subject: subjectType ? await canonicalId(session, subjectType, key.subject) : key.subject }
  }

  /** Refuses a share that the rules would never read. */
  const checkShare = (session: Session, key: ShareKey): void => {
    const [type, subjectType] = [model.type(key.type), subjectTypeOf(key)]
    checkAdmitted(type, key)
    checkFits(session, type, key.record)
    if (subjectType !== undefined) checkFits(session, subjectType, key.subject)
  }

  /** Under `strict`, nothing is granted to a name that someone could take later. A block may be set beforehand. */
  const checkSubjectExists = async (reader: Reader, tenantId: TenantId, key: ShareKey): Promise<void> => {
    const { kind, subject } = key
    if (backend.policy.strict !== true || model.effectOf(key) === 'restricts') return
    if (kind === 'user' && (await reader.read(membershipHolder(tenantId, subject))).size === 0) {
      throw invalid(`The user ${show(subject)} is not a member of the tenant. Add them first.`)
    }
    const namedRoles = namedRolesOf(engine.permissions, backend.policy)
    if (kind === 'role' && !(await roleExists({ namedRoles }, reader, { tenantId, role: subject }))) {
      throw invalid(`There is no role ${show(subject)}. Create it first.`)
    }
  }

  const withTable = (name: string): CompiledType => {
    const type = model.type(name)
    checkDefinition(type.table !== undefined, `The record type ${show(name)} has no table to read.`)
    return type
  }

  const readingSession = async (
    tenantId: TenantId,
    { transaction = backend.transaction }: RecordReadOptions,
  ): Promise<Session> => engine.openForTenant(engine.access(transaction), tenantId, transaction !== undefined)

  const manager: FullRecordManager = {
    share: async (record, relation, subject, shareOptions = {}) => {
      const { tenantId, type, own } = open(record)
      const key = { ...own, ...restOfKey(relation, subject) }
      checkKeys(shareOptions, ['until', ...writeOptionNames], 'share', 'invalid-value')
      const { until, ...others } = shareOptions
      checkArgument(until === undefined || isValidDate(until), 'until', 'a valid Date', until)
      checkAdmitted(type, key)
      checkSize(tenantId, key)
      const apply = async (writer: Writer): Promise<void> => {
        const session = await sessionOn(writer.sql!, tenantId)
        const share = { ...(await canonicalKey(session, key)), until: until?.getTime() ?? null }
        checkShare(session, share)
        await checkSubjectExists(writer, tenantId, share)
        await checkNesting(session, share)
        await saveShare(writer, tenantId, share)
      }
      await write({ tenantId, changes: () => [key], apply }, others)
    },

    unshare: async (record, relation, subject, writeOptions) => {
      const { tenantId, own } = open(record)
      const key = { ...own, ...restOfKey(relation, subject) }
      const apply = async (writer: Writer): Promise<void> => {
        const isStored = async (wanted: ShareKey): Promise<boolean> =>
          (await listShares(writer.sql!, tenantId, wanted, { limit: 1 })).length > 0
        if (await isStored(key)) return deleteShares(writer, tenantId, key)
        const session = await sessionOn(writer.sql!, tenantId)
        const canonical = await canonicalKey(session, key)
        if (await isStored(canonical)) return deleteShares(writer, tenantId, canonical)
        // A misspelt relation or id must not pass for a share that is gone.
        checkShare(session, canonical)
      }
      await write({ tenantId, changes: () => [key], apply }, writeOptions)
    },

    sharesOf: async (record, page = {}) => {
      const { tenantId, type, own } = open(record)
      checkKeys(page, ['after', 'limit', 'transaction'], 'sharesOf', 'invalid-value')
      if (page.after !== undefined) checkKeys(page.after, ['relation', 'subject', 'until'], 'after', 'invalid-value')
      const after = page.after && restOfKey(page.after.relation, page.after.subject)
      const [access, limit] = [engine.access(page.transaction ?? backend.transaction), checkPageSize(page.limit)]
      const id = await canonicalId(await sessionOn(access, tenantId), type, own.record)
      const rows = await listShares(access, tenantId, { ...own, record: id }, { after, limit })
      return rows.map(shareOf)
    },

    forget: async (record, writeOptions) => {
      const { tenantId, type, own } = open(record)
      const selectionsIn = async (reader: Reader): Promise<Selection[]> => {
        const session = await sessionOn(reader.sql!, tenantId)
        const canonical = await canonicalId(session, type, own.record)
        checkFits(session, type, canonical)
        const kinds = await kindsOfSubject(reader.sql!, tenantId, type.name)
        // The row may be gone already, and with it all that tells in which case its id was stored.
        return [...new Set([own.record, canonical])].flatMap((id) => [
          { ...own, record: id },
          ...kinds.map((kind) => ({ kind, subject: id })),
        ])
      }
      async function* changes(reader: Reader): AsyncGenerator<ShareKey> {
        for (const selection of await selectionsIn(reader)) yield* scanShares(reader.sql!, tenantId, selection)
      }
      const apply = async (writer: Writer): Promise<void> => {
        for (const selection of await selectionsIn(writer)) await deleteShares(writer, tenantId, selection)
      }
      await write({ tenantId, changes, apply }, writeOptions)
    },

    find: async (record, readOptions = {}) => {
      const { tenantId, type: name, id } = checkRecordKey(record)
      checkKeys(readOptions, ['transaction'], 'find', 'invalid-value')
      const [type, session] = [withTable(name), await readingSession(tenantId, readOptions)]
      return (await findRows(session, type, [await canonicalId(session, type, id)]))[0]
    },

    list: async (records, page = {}) => {
      checkKeys(records, ['tenantId', 'type'], 'The first argument of list', 'invalid-value')
      checkKeys(page, ['search', 'after', 'limit', 'transaction'], 'list', 'invalid-value')
      const [tenantId, type] = [checkTenantId(records.tenantId), withTable(records.type)]
      const search = (page.search ?? '') === '' ? undefined : checkStorableId(page.search, 'search')
      const after = page.after === undefined ? undefined : checkStorableId(page.after, 'after')
      const session = await readingSession(tenantId, page)
      if (after !== undefined) checkFits(session, type, after)
      return listRows(session, type, { search, after, limit: checkPageSize(page.limit) })
    },
  }
  return Object.freeze(manager)
}
