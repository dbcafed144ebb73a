import type { Codec, UnknownCodec } from '../core/codecs.js'
import type { TenantId } from '../core/ids.js'
import type { OutputOf, Schema } from '../core/schemas/standard.js'
import type { InvitationRecord } from '../members/invitations/stored.js'
import type { KeyRecord } from '../members/keys/stored.js'
import type { ShareSubject } from '../records/subjects.js'
import type { AuditActor, Holder } from '../store/adapter.js'

/** The option `events`: the schema of each of the application's own types. */
export type EventSchemas = Readonly<Record<string, UnknownCodec | Schema>>

/** The data of each type, by its name. */
export type EventData<Schemas> = {
  readonly [Type in keyof Schemas]: Schemas[Type] extends Codec<infer Data>
    ? Data
    : Schemas[Type] extends Schema
      ? OutputOf<Schemas[Type]>
      : unknown
}

/** Stands for the data of any application's events. */
export type AnyEvents = Readonly<Record<string, unknown>>

type Fields = Readonly<Record<string, unknown>>

interface Membership {
  readonly userId: string
  /** The roles that the member has now, or had last if they were removed. */
  readonly roles: readonly string[]
}

interface ChangedNames {
  readonly holder: Holder
  readonly names: readonly string[]
}

interface ChangedShare {
  readonly record: { readonly type: string; readonly id: string }
  readonly relation: string
  readonly subject: ShareSubject
  readonly until?: string
}

type InvitationData = InvitationRecord & { readonly id: string }

type KeyData = KeyRecord & { readonly id: string }

/** The data of Tenantry's own events, by type. It is plain JSON, so its dates are ISO text. */
export interface OwnEvents {
  'tenant.created': Fields
  'tenant.changed': Fields
  'tenant.removed': Fields
  'member.added': Membership
  'member.changed': Membership
  'member.removed': Membership
  'role.created': { readonly role: string }
  'role.renamed': { readonly role: string; readonly from: string }
  'role.removed': { readonly role: string }
  'grants.changed': ChangedNames
  'settings.changed': ChangedNames
  'features.changed': ChangedNames
  'edition.changed': ChangedNames
  'share.added': ChangedShare
  'share.removed': ChangedShare
  'invitation.created': InvitationData
  'invitation.accepted': InvitationData & { readonly userId: string }
  'invitation.revoked': InvitationData
  'api-key.created': KeyData
  'api-key.rotated': KeyData
  'api-key.revoked': KeyData
  'impersonation.started': KeyData
}

export const ownTypes: readonly string[] = [
  'tenant.created',
  'tenant.changed',
  'tenant.removed',
  'member.added',
  'member.changed',
  'member.removed',
  'role.created',
  'role.renamed',
  'role.removed',
  'grants.changed',
  'settings.changed',
  'features.changed',
  'edition.changed',
  'share.added',
  'share.removed',
  'invitation.created',
  'invitation.accepted',
  'invitation.revoked',
  'api-key.created',
  'api-key.rotated',
  'api-key.revoked',
  'impersonation.started',
] satisfies (keyof OwnEvents)[]

export interface RecordedEvent<Type extends string = string, Data = unknown> {
  /** No other event has it, and a repeated delivery has the same. */
  readonly id: number
  readonly type: Type
  readonly tenantId: TenantId
  readonly at: Date
  /** `null` when the write did not say. */
  readonly by: AuditActor | null
  readonly data: Data
}

export type EventType<Declared> = (keyof Declared | keyof OwnEvents) & string

/** An event of any of these types. Testing its `type` narrows its `data`. */
export type EventOf<Declared, Type extends string = EventType<Declared>> = Type extends keyof OwnEvents
  ? RecordedEvent<Type, OwnEvents[Type]>
  : RecordedEvent<Type, Declared[Type & keyof Declared]>
