import type { IncomingMessage } from 'node:http'
import type * as t from 'io-ts'
import { tenantryError } from '../../core/errors.js'
import { checkId } from '../../core/ids.js'
import { signedInOf } from '../../express/context/signed-in.js'
import type { Page } from '../../tenants/records.js'
import { damagedTenant } from '../../tenants/stored.js'
import type { Tenant } from '../../tenants/tenant.js'
import { type memberEndpoints, type OwnTenant, rolesPerRequest } from '../contract/members.js'
import { type Found, pagesOf, searchList, searchPage } from '../paging.js'
import type { Parts } from '../parts.js'
import { type Handlers, notManaged } from '../request.js'
import { checkedChange, memberOf } from './roles.js'

type Members = NonNullable<Parts['members']>

/** A token that is bound to one tenant must not learn of others, where the same id may be someone else's. */
export const ownTenantsOf = async (
  members: Members,
  { findTenant }: Parts,
  req: IncomingMessage,
  page: Page,
): Promise<Found<t.TypeOf<typeof OwnTenant>>> => {
  const signedIn = signedInOf(req)
  const userId = signedIn?.identity.principal.userId
  if (signedIn === undefined || userId === undefined) return { items: [], next: null }

  const findListed = async (id: string): Promise<Tenant | undefined> => {
    try {
      return findTenant === undefined ? { id } : await findTenant(id)
    } catch (error) {
      return damagedTenant(id, error)
    }
  }

  async function* enterable(after: string | undefined): AsyncIterable<t.TypeOf<typeof OwnTenant>[]> {
    const list = (next: Page) => members.tenantsOf(userId as string, next)
    for await (const batch of pagesOf(list, ({ tenantId }) => tenantId, { after })) {
      for (const { tenantId, roles } of batch) {
        if (!(await signedIn?.mayEnter(tenantId))) continue
        const tenant = await findListed(tenantId)
        if (tenant !== undefined && tenant.active !== false) yield [{ tenantId, name: tenant.name ?? null, roles }]
      }
    }
  }

  return searchPage(page, enterable, ({ tenantId }) => [tenantId])
}

export const checkRoles = (roles: readonly string[]): string[] => {
  if (roles.length > 0 && roles.length <= rolesPerRequest) return roles.map((role) => checkId(role, 'A role'))
  const message = `it takes 1 to ${rolesPerRequest} roles, but has ${roles.length}`
  throw tenantryError('invalid-value', `Nothing was stored: ${message}.`, { errors: [{ path: 'roles', message }] })
}

export const memberHandlers = (members: Members, parts: Parts): Handlers<typeof memberEndpoints> => ({
  listTenantMembers: async ({ tenantId, query }) => {
    const list = (page: Page) => members.list(tenantId, page)
    const found = await searchList(query, list, ({ userId }) => [userId])
    const used = await (members.seatsUsed?.(tenantId) ?? members.count(tenantId))
    const limit = await members.seatLimit(tenantId)
    // A feature may be any number, but the contract's integers are the safe ones.
    return { ...found, seats: { used, limit: limit === Infinity ? limit : Math.min(limit, Number.MAX_SAFE_INTEGER) } }
  },

  addMember: async (request) => {
    const [member, roles] = [memberOf(request), checkRoles(request.body.roles)]
    await members.add(member, roles, await checkedChange(parts, request, members, { gives: roles }))
    return { userId: member.userId, roles: await members.roleDirectory.rolesOf(member) }
  },

  setMemberRoles: async (request) => {
    if (members.setRoles === undefined) throw notManaged()
    const member = memberOf(request)
    await members.setRoles(member, checkRoles(request.body.roles), request.write)
    return { userId: member.userId, roles: await members.roleDirectory.rolesOf(member) }
  },

  removeMember: async (request) =>
    members.remove(memberOf(request), await checkedChange(parts, request, members, { leaves: true })),

  listOwnTenants: ({ req, query }) => ownTenantsOf(members, parts, req, query),
})
