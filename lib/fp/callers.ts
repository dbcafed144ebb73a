import type { TaskEither } from 'fp-ts/lib/TaskEither.js'
import type { Context } from '../core/context.js'
import { show, type TenantryError } from '../core/errors.js'
import { checkDefinition, checkPart } from '../core/options.js'
import type { Invitations } from '../members/invitations/index.js'
import type { ApiKeys, Impersonate, Visit } from '../members/keys/index.js'
import type { WriteOptions } from '../store/write-options.js'
import { type Contextual, lift, liftTask } from './tasks.js'

/** A write whose `as` is the context that comes last. */
type AsCaller<Write> = Write extends (subject: infer Subject, options: infer Options) => Promise<infer A>
  ? (subject: Subject, options?: Omit<NonNullable<Options>, 'as' | 'by'>) => Contextual<A>
  : never

type AsTask<Method> = Method extends (...args: infer Args) => Promise<infer A>
  ? (...args: Args) => TaskEither<TenantryError, A>
  : never

export interface LiftedApiKeys {
  readonly create: AsCaller<ApiKeys['create']>
  readonly rotate: AsCaller<ApiKeys['rotate']>
  readonly revoke: AsCaller<ApiKeys['revoke']>
  readonly verify: AsTask<ApiKeys['verify']>
  readonly list: AsTask<ApiKeys['list']>
}

export interface LiftedInvitations {
  readonly create: AsCaller<Invitations['create']>
  readonly revoke: AsCaller<Invitations['revoke']>
  readonly find: AsTask<Invitations['find']>
  readonly accept: AsTask<Invitations['accept']>
  readonly list: AsTask<Invitations['list']>
}

const asCaller = <Subject, A>(
  write: (subject: Subject, options: WriteOptions & { readonly as: Context }) => Promise<A>,
) => lift((context, subject: Subject, options?: WriteOptions) => write(subject, { ...options, as: context }))

/**
 * The writes are made `as` the context. `verify` and `list` need none, and are a `TaskEither`.
 *
 * @example
 * const result = await liftApiKeys(tenantry.apiKeys).revoke({ tenantId, id })(context)()
 */
export const liftApiKeys = (apiKeys: ApiKeys): LiftedApiKeys => {
  checkPart(apiKeys, ['verify'], 'liftApiKeys needs tenantry.apiKeys')
  return Object.freeze<LiftedApiKeys>({
    create: asCaller(apiKeys.create.bind(apiKeys)),
    rotate: asCaller(apiKeys.rotate.bind(apiKeys)),
    revoke: asCaller(apiKeys.revoke.bind(apiKeys)),
    verify: liftTask(apiKeys.verify.bind(apiKeys)),
    list: liftTask(apiKeys.list.bind(apiKeys)),
  })
}

/** `create` and `revoke` are made `as` the context. The others need none, and are a `TaskEither`. */
export const liftInvitations = (invitations: Invitations): LiftedInvitations => {
  checkPart(invitations, ['accept'], 'liftInvitations needs tenantry.invitations')
  return Object.freeze<LiftedInvitations>({
    create: asCaller(invitations.create.bind(invitations)),
    revoke: asCaller(invitations.revoke.bind(invitations)),
    find: liftTask(invitations.find.bind(invitations)),
    accept: liftTask(invitations.accept.bind(invitations)),
    list: liftTask(invitations.list.bind(invitations)),
  })
}

/** The context is that of the staff member. */
export const liftImpersonate = (impersonate: Impersonate): AsCaller<Impersonate> => {
  checkDefinition(
    typeof impersonate === 'function',
    `liftImpersonate needs tenantry.impersonate, but got ${show(impersonate)}.`,
  )
  return asCaller<Visit, Awaited<ReturnType<Impersonate>>>(impersonate)
}
