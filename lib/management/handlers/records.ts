import { invalidValue, show, tenantryError } from '../../core/errors.js'
import type { TenantId } from '../../core/ids.js'
import type { FullRecordChecker } from '../../records/checker.js'
import { type RecordType, sharedKindsOf } from '../../records/definitions.js'
import type { FullRecordManager } from '../../records/manager.js'
import type { RecordSummary } from '../../records/rows.js'
import type { Share } from '../../records/shares.js'
import type { RecordKey, ShareSubject } from '../../records/subjects.js'
import { checkPageSize } from '../../store/pages.js'
import { byName } from '../changes.js'
import type { recordEndpoints } from '../contract/records.js'
import type { Found } from '../paging.js'
import type { Parts } from '../parts.js'
import { askedAbout, found, type Handlers, isInactive, notManaged } from '../request.js'

type RecordHandlers = Handlers<typeof recordEndpoints>
type RecordParams = Omit<RecordKey, 'tenantId'>
type ShownSubject = Awaited<ReturnType<RecordHandlers['listShares']>>['items'][number]['subject']

/** A part that the application made itself may lack what later releases added. */
type Records = NonNullable<Parts['records']> & Partial<Pick<FullRecordChecker, 'whoCan'>>
type Manager = NonNullable<Parts['recordManager']> & Partial<Pick<FullRecordManager, 'find' | 'list'>>

const shown = (subject: ShareSubject): ShownSubject => {
  if ('type' in subject) {
    const { type, id, relation = null } = subject
    return { kind: relation === null ? 'record' : 'group', id, type, relation }
  }
  const caller = { type: null, relation: null }
  if ('userId' in subject) return { kind: 'user', id: subject.userId, ...caller }
  if ('clientId' in subject) return { kind: 'client', id: subject.clientId, ...caller }
  return 'role' in subject ? { kind: 'role', id: subject.role, ...caller } : { kind: 'everyone', id: null, ...caller }
}

/** The manager refuses a field that is `null` where the kind needs it. */
const subjectOf = ({ kind, id, type, relation }: ShownSubject): ShareSubject => {
  const subjects = {
    user: { userId: id },
    client: { clientId: id },
    role: { role: id },
    everyone: { everyone: true },
    group: { type, id, relation },
    record: { type, id },
  }
  const subject = subjects[kind] as ShareSubject
  const unused = Object.entries({ id, type, relation }).find(
    ([name, value]) => value !== null && shown(subject)[name as 'id'] === null,
  )
  if (unused === undefined) return subject
  throw invalidValue(`A subject of the kind ${show(kind)} takes no ${unused[0]}. Make it null.`)
}

/** A page with its `next`, which is `null` unless there is a further item. */
const pageOf = async <Item>(
  limit: number | undefined,
  list: (limit: number, last?: Item) => Promise<readonly Item[]>,
  cursorOf: (last: Item) => string,
): Promise<Found<Item>> => {
  const size = checkPageSize(limit)
  const items = [...(await list(size))]
  const last = items[size - 1]
  return { items, next: last !== undefined && (await list(1, last)).length > 0 ? cursorOf(last) : null }
}

const cursorOf = ({ relation, subject }: Share): string =>
  Buffer.from(JSON.stringify({ relation, subject })).toString('base64url')

/** `sharesOf` checks what is in it. */
const shareAt = (cursor: string): Share => {
  try {
    return JSON.parse(Buffer.from(cursor, 'base64url').toString()) as Share
  } catch {
    throw invalidValue(`after must be the next of an earlier page, but is ${show(cursor)}.`)
  }
}

export const recordHandlers = (records: Records, manager: Manager, parts: Parts): RecordHandlers => {
  const types = byName(records.types)

  const typeNamed = (name: string, relation?: string): RecordType => {
    const type = found(types.get(name), 'record type', name)
    if (relation === undefined || Object.hasOwn(type.relations, relation)) return type
    throw tenantryError('not-found', `The record type ${show(name)} has no relation ${show(relation)}.`)
  }

  /** A type with no table has every id. */
  const summaryOf = async (record: RecordKey): Promise<RecordSummary> => {
    const { table } = typeNamed(record.type)
    if (table === undefined || !manager.find) return { id: record.id, label: null }
    return found(await manager.find(record), record.type, record.id)
  }

  const recordIn = (tenantId: TenantId, { type, id }: RecordParams, relation?: string): RecordKey => {
    return { tenantId, type: typeNamed(type, relation).name, id }
  }

  const existing = async (tenantId: TenantId, params: RecordParams, relation?: string): Promise<RecordKey> => {
    const record = recordIn(tenantId, params, relation)
    await summaryOf(record)
    return record
  }

  return {
    listRecordTypes: async () => ({
      types: records.types.map((type) => ({
        name: type.name,
        relations: Object.keys(type.relations),
        listable: type.table !== undefined && manager.list !== undefined,
        label: type.table?.label ?? null,
        shareable: Object.fromEntries(sharedKindsOf(type)),
      })),
    }),

    listRecords: async ({ tenantId, params, query: { search, after, limit } }) => {
      const { name, table } = typeNamed(params.type)
      if (table === undefined) throw tenantryError('not-found', `The record type ${show(name)} has no table to list.`)
      if (manager.list === undefined) throw notManaged()
      const list = (limit: number, last?: RecordSummary) =>
        manager.list!({ tenantId, type: name }, { search, after: last?.id ?? after, limit })
      return pageOf(limit, list, ({ id }) => id)
    },

    getRecord: ({ tenantId, params: { type, id } }) => summaryOf({ tenantId, type, id }),

    recordAccess: async ({ tenantId, params, query }) => {
      const { type, id } = await existing(tenantId, params)
      const caller = await askedAbout(parts, tenantId, query)
      const held = (await isInactive(parts, tenantId)) ? undefined : (await records.granted(caller, type, [id])).get(id)
      return {
        roles: caller.principal?.roles ?? [],
        relations: Object.keys(typeNamed(type).relations).map((relation) => ({
          relation,
          granted: held?.has(relation) === true,
        })),
      }
    },

    whoCan: async ({ tenantId, params, query: { relation, after, limit } }) => {
      if (records.whoCan === undefined) throw notManaged()
      const record = await existing(tenantId, params, relation)
      if (await isInactive(parts, tenantId)) return { items: [], next: null }
      const list = (limit: number, last = after) => records.whoCan!(record, relation, { after: last, limit })
      return pageOf(limit, list, String)
    },

    listShares: async ({ tenantId, params, query }) => {
      const record = recordIn(tenantId, params)
      const after = query.after === undefined ? undefined : shareAt(query.after)
      const list = (limit: number, last = after) => manager.sharesOf(record, { after: last, limit })
      const { items, next } = await pageOf(query.limit, list, cursorOf)
      return {
        items: items.map(({ relation, subject, until = null }) => ({ relation, subject: shown(subject), until })),
        next,
      }
    },

    shareRecord: async ({ tenantId, params, body: { relation, subject, until }, write }) =>
      manager.share(await existing(tenantId, params), relation, subjectOf(subject), {
        ...write,
        until: until ?? undefined,
      }),

    unshareRecord: async ({ tenantId, params, body: { relation, subject }, write }) =>
      manager.unshare(recordIn(tenantId, params), relation, subjectOf(subject), write),

    whyRecord: async ({ tenantId, params, query }) => {
      const { type, id } = recordIn(tenantId, params, query.relation)
      const caller = await askedAbout(parts, tenantId, query)
      const roles = caller.principal?.roles ?? []
      if (await isInactive(parts, tenantId)) {
        const step = { type, id, relation: query.relation, rule: 'none', subject: null } as const
        return {
          granted: false,
          reason: 'tenant-inactive',
          roles,
          path: [{ ...step, description: 'The tenant is not active.' }],
        }
      }
      const { granted, reason = null, path } = await records.explain(caller, `${type}:${query.relation}`, id)
      return {
        granted,
        reason,
        roles,
        path: path.map((step) => ({ ...step, subject: step.subject ? shown(step.subject) : null })),
      }
    },
  }
}
