import type { Endpoints } from '../contracts/contract.js'
import type { Endpoint, PartOf } from '../contracts/endpoint.js'
import { type Context, createContext, type Principal } from '../core/context.js'
import { invalidValue, show, tenantryError } from '../core/errors.js'
import { checkId, type TenantId } from '../core/ids.js'
import { limits } from '../core/limits.js'
import type { Named } from '../core/pipeline.js'
import { type Described, localize } from '../core/text.js'
import type { ContractRequest } from '../express/contracts/router.js'
import { notAnOperator } from '../permissions/authority/index.js'
import type { CommandOptions } from '../store/runner.js'
import type { Parts } from './parts.js'

/** What every handler gets beside the decoded parts. */
export interface Managed extends Pick<ContractRequest, 'context' | 'req' | 'res'> {
  /** The tenant that is managed: the caller's own, or one that the host has named. */
  readonly tenantId: TenantId
  /** The options of the request's write: its caller as `as`, the route's permission as `needs`, and its conditions. */
  readonly write: CommandOptions
}

export type ManagedRequest<E extends Endpoint> = ContractRequest<E> & Managed

export type Handlers<All extends Endpoints> = {
  readonly [Name in keyof All]: (
    request: ManagedRequest<All[Name]>,
  ) => Promise<PartOf<All[Name], 'response', never, void>>
}

export const notManaged = (): Error => tenantryError('not-found', 'This application does not manage that.')

/** Refuses a request for what does not exist. `noun` and `name` say what that is. */
export const found = <Item>(item: Item | undefined, noun: string, name: string): Item => {
  if (item !== undefined) return item
  throw tenantryError('not-found', `There is no ${noun} ${show(name)}.`)
}

export const isOperator = async ({ permissions }: Parts, context: Context): Promise<boolean> =>
  context.tenantId === null && (await permissions.isGranted(context, 'tenantry:tenants')) === true

export const writeOptionsOf = (
  { store }: Parts,
  { access, requestHeaders = {} }: Endpoint,
  { context, req }: ContractRequest,
): CommandOptions => {
  const needs = typeof access === 'object' ? access.permission : undefined
  return {
    as: context,
    // For a part of the application's own, which may know this option alone.
    by: context,
    ...(needs !== undefined && { needs: needs as CommandOptions['needs'] }),
    ...('If-Match' in requestHeaders && {
      ifMatch: req.headers['if-match'],
      ifNoneMatch: req.headers['if-none-match'],
    }),
    // Single factories may have been given no checker, or another.
    authority: store.policy.authority,
  }
}

/** Sends a view's version as its `ETag`. */
export const tagged = <View extends { readonly etag: string }>({ req, res }: Managed, view: View): View => {
  res.setHeader('ETag', view.etag)
  // The tag covers the holder's own values and not the inherited ones, so it must never earn a 304.
  delete req.headers['if-none-match']
  return view
}

/** Decides which tenant a request manages. The permission comes first, so that nobody else learns which tenants exist. */
export const targetOf = async (
  parts: Parts,
  context: Context,
  named: string | undefined,
  mayBeGone: boolean,
): Promise<TenantId> => {
  if (named === undefined) return context.tenantId
  if (!(await isOperator(parts, context))) throw notAnOperator()
  const { findTenant } = parts
  checkId(named, 'tenantId')
  if (findTenant === undefined || mayBeGone || (await findTenant(named)) !== undefined) return named
  throw tenantryError('tenant-not-found', `There is no tenant ${show(named)}.`)
}

/** Makes the context of someone who is asked about, as far as the store knows them. The claims of their token are not known here. */
export const askedAbout = async (
  parts: Parts,
  tenantId: TenantId,
  { userId, clientId, roles }: Principal,
): Promise<Context> => {
  if (userId === undefined && clientId === undefined && roles === undefined) return createContext({ tenantId })
  for (const id of [userId, clientId, ...(roles ?? [])]) if (id !== undefined) checkId(id, 'A user, client or role')
  if (roles !== undefined && roles.length > limits.rolesPerCaller) {
    throw invalidValue(`A caller may have ${limits.rolesPerCaller} roles.`)
  }
  const held = roles ?? (userId === undefined ? [] : await parts.roles?.rolesOf({ tenantId, userId })) ?? []
  return createContext({ tenantId, principal: { userId, clientId, roles: held, claims: {} } })
}

/** No request reaches a checker in a tenant that is not active. */
export const isInactive = async ({ findTenant }: Parts, tenantId: TenantId): Promise<boolean> =>
  tenantId !== null && (await findTenant?.(tenantId))?.active === false

export const textsFor = (
  { culture }: Context,
  { name, displayName = name, description }: Named & Described,
): { name: string; displayName: string; description: string | null } => ({
  name,
  displayName: localize(displayName, culture),
  description: description === undefined ? null : localize(description, culture),
})
