import type { IncomingMessage } from 'node:http'
import type * as t from 'io-ts'
import { tenantryError } from '../../core/errors.js'
import { checkId } from '../../core/ids.js'
import { signedInOf } from '../../express/context/signed-in.js'
import { giving, leaving } from '../../members/commands.js'
import type { Page } from '../../tenants/records.js'
import { damagedTenant } from '../../tenants/stored.js'
import type { Tenant } from '../../tenants/tenant.js'
import { type memberEndpoints, type OwnTenant, rolesPerRequest } from '../contract/members.js'
import { type Found, pagesOf, searchPage } from '../paging.js'
import type { Parts } from '../parts.js'
import { type Handlers, notManaged } from '../request.js'
import { checkedWrite, mayChange, memberOf } from './roles.js'

type Members = NonNullable<Parts['members']>

const batchSize = 100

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
    const list = pagesOf(
      (next) => members.tenantsOf(userId as string, next),
      ({ tenantId }) => tenantId,
      batchSize,
    )
    for await (const batch of list(after)) {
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
    const source = pagesOf(
      (page) => members.list(tenantId, page),
      ({ userId }) => userId,
      batchSize,
    )
    const found = await searchPage(query, source, ({ userId }) => [userId])
    const [used, limit] = [
      await (members.seatsUsed?.(tenantId) ?? members.count(tenantId)),
      await members.seatLimit(tenantId),
    ]
    // A feature may be any number, but the contract's integers are the safe ones.
    return { ...found, seats: { used, limit: limit === Infinity ? limit : Math.min(limit, Number.MAX_SAFE_INTEGER) } }
  },

  addMember: async (request) => {
    const [member, roles] = [memberOf(request), checkRoles(request.body.roles)]
    await members.add(
      member,
      roles,
      await checkedWrite(parts, request, members, mayChange(parts, member, giving(roles))),
    )
    return { userId: member.userId, roles: await members.roleDirectory.rolesOf(member) }
  },

  setMemberRoles: async (request) => {
    if (members.setRoles === undefined) throw notManaged()
    const member = memberOf(request)
    await members.setRoles(member, checkRoles(request.body.roles), request.write)
    return { userId: member.userId, roles: await members.roleDirectory.rolesOf(member) }
  },

  removeMember: async (request) => {
    const member = memberOf(request)
    await members.remove(member, await checkedWrite(parts, request, members, mayChange(parts, member, leaving)))
  },

  listOwnTenants: ({ req, query }) => ownTenantsOf(members, parts, req, query),
})
