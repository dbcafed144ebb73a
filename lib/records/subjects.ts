import { show, tenantryError } from '../core/errors.js'
import { checkId, checkTenantId, type TenantId } from '../core/ids.js'
import { checkKeys } from '../core/options.js'
import { isCallerKind } from './definitions.js'
import { isStorable } from './ids.js'

/** One record of one tenant. `Type` is the union of the types' names. */
export interface RecordKey<Type extends string = string> {
  readonly tenantId: TenantId
  readonly type: Type
  readonly id: string
}

/** Whom a record is shared with, in the record's tenant. A record with no `relation` is a link. */
export type ShareSubject<Type extends string = string> =
  | { readonly userId: string }
  | { readonly clientId: string }
  | { readonly role: string }
  | { readonly everyone: true }
  | { readonly type: Type; readonly id: string; readonly relation?: string }

/** A subject as the table of shares holds it. */
export interface StoredSubject {
  readonly kind: string
  readonly subject: string
}

export const checkStorableId = (value: unknown, what: string): string => {
  const id = checkId(value, what)
  if (isStorable(id)) return id
  throw tenantryError('invalid-value', `${what} may hold neither NUL nor half of a surrogate pair, but is ${show(id)}.`)
}

/** A `#` would make one kind of subject pass for another. */
export const checkStoredName = (value: unknown, what: string): string => {
  const name = checkStorableId(value, what)
  if (!/[:#]/.test(name)) return name
  throw tenantryError('invalid-value', `${what} may hold no ":" or "#", but is ${show(name)}.`)
}

export const checkRecordKey = (record: RecordKey): RecordKey => {
  checkKeys(record, ['tenantId', 'type', 'id'], 'A record', 'invalid-value')
  const { tenantId, type, id } = record
  return { tenantId: checkTenantId(tenantId), type, id: checkStorableId(id, "A record's id") }
}

const callerFields = { userId: 'user', clientId: 'client', role: 'role' } as const

export const storedSubjectOf = (subject: ShareSubject): StoredSubject => {
  checkKeys(subject, [...Object.keys(callerFields), 'everyone', 'type', 'id', 'relation'], 'A subject', 'invalid-value')
  const fields: Readonly<Record<string, unknown>> = subject
  const form = Object.keys(fields).sort().join()
  if (form === 'everyone' && fields.everyone === true) return { kind: 'everyone', subject: '' }
  if (form === 'userId' || form === 'clientId' || form === 'role') {
    return { kind: callerFields[form], subject: checkStorableId(fields[form], form) }
  }
  if (form === 'id,type' || form === 'id,relation,type') {
    const type = checkStoredName(fields.type, "A subject's type")
    const member = fields.relation === undefined ? '' : `#${checkStoredName(fields.relation, "A subject's relation")}`
    if (!isCallerKind(type)) return { kind: type + member, subject: checkStorableId(fields.id, "A subject's id") }
  }
  throw tenantryError(
    'invalid-value',
    'A subject is { userId }, { clientId }, { role }, { everyone: true }, or { type, id, relation? } with a record type.',
  )
}

export const subjectOf = ({ kind, subject }: StoredSubject): ShareSubject => {
  if (kind === 'user') return { userId: subject }
  if (kind === 'client') return { clientId: subject }
  if (kind === 'role') return { role: subject }
  if (kind === 'everyone') return { everyone: true }
  const [type = '', relation] = kind.split('#')
  return { type, id: subject, ...(relation !== undefined && { relation }) }
}
