import * as t from 'io-ts'
import { type Context, createTenantry, memoryStore, type Tenantry } from 'tenantry'
import { managementRouter } from 'tenantry/management'
import { z } from 'zod'

declare const context: Context

const tenantry = createTenantry({
  store: memoryStore(),
  events: { 'ticket.deleted': z.object({ id: z.string() }), counted: t.number },
})
const { events } = tenantry

export const widened: Tenantry[] = [tenantry, createTenantry({ store: memoryStore(), events: {} })]
managementRouter({ tenantry })

await tenantry.transaction((tx) => tx.events.record(context, 'ticket.deleted', { id: '1' }))
await events.consume('one', ({ data }): string => data.userId, { types: ['member.removed'] })
await events.consume('all', (event): number | string | undefined => {
  if (event.type === 'counted') return event.data
  return event.type === 'ticket.deleted' ? event.data.id : undefined
})
export const counts: number[] = (await events.list({ tenantId: null, type: 'counted' })).map(({ data }) => data)

// @ts-expect-error A misspelt type
await events.record(context, 'ticket.delted', { id: '1' })
// @ts-expect-error Data of another type
await tenantry.transaction((tx) => tx.events.record(context, 'counted', { id: '1' }))
// @ts-expect-error One of Tenantry's own types
await events.record(context, 'role.created', { role: 'agent' })
// @ts-expect-error Data that only some events have
await events.consume('all', ({ data }) => data.userId)
// @ts-expect-error A misspelt type
await events.consume('one', () => undefined, { types: ['member.remove'] })
// @ts-expect-error A type that the set-up does not declare
await createTenantry({ store: memoryStore(), events: {} }).events.record(context, 'counted', 1)
