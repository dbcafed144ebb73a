import express from 'express'
import { type Context, createMemberDirectory, createTenantry, type Member, numberFeature, type Store } from 'tenantry'
import { managementPermissions, managementRouter, ownTenantsRouter } from 'tenantry/management'

declare const context: Context
declare const store: Store

const seats = numberFeature('seats', { default: 5 })
const tenantry = createTenantry({ store, permissions: [managementPermissions], features: [seats] })
const { features, permissions, records, permissionManager, tenants } = tenantry
const members = createMemberDirectory({ store, features, permissions, records, seats })

express().use('/api', managementRouter({ tenantry }), ownTenantsRouter({ tenantry }))
express().use('/api', managementRouter({ permissionManager, members }))

export const page: Promise<readonly Member[]> = members.list('acme', { limit: 10 })

void members.add({ tenantId: 'acme', userId: 'u1' }, ['admin'], { as: context })
// @ts-expect-error Roles come as a list.
void members.add({ tenantId: 'acme', userId: 'u1' }, 'admin')
void tenants.remove('acme', { as: context })
