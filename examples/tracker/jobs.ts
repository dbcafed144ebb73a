import { sql } from 'kysely'
import { createContext } from 'tenantry'
import type { Billing } from './billing.js'
import type { Data } from './database.js'
import { chatToken } from './tenantry.js'

/** A job has no request, so `contextFor` gives it each member's context, and it sees only what they may. */
const digestOf = async ({ tenantry, dbFor }: Data, tenantId: string): Promise<string> => {
  const counts = []
  for (const { userId } of await tenantry.members.list(tenantId)) {
    const context = await tenantry.contextFor({ tenantId, userId })
    const visible = await tenantry.records.filter(context, 'project:view')
    const { open } = await dbFor(context)
      .selectFrom('projects')
      .select(({ fn }) => fn.countAll().as('open'))
      .where(visible.into(sql<boolean>))
      .where('status', '=', 'open')
      .executeTakeFirstOrThrow()
    counts.push(`${userId} ${open}`)
  }
  return counts.join(', ')
}

/** Catches up with lost Stripe events, and prints a digest that a real tracker would mail. No tenant stops another. */
const visitTenants = async (data: Data, billing: Billing): Promise<void> => {
  const { tenants } = data.tenantry
  for (let page = await tenants.list(); page.length > 0; page = await tenants.list({ after: page.at(-1)?.id })) {
    for (const { id, name = id, active } of page) {
      await billing.follow(id).catch(console.error)
      if (active === false) continue
      await digestOf(data, id).then((digest) => console.log(`Open projects at ${name}: ${digest}`), console.error)
    }
  }
}

export const startJobs = async (data: Data, billing: Billing) => {
  const { events, settings } = data.tenantry

  // However a tenant goes, from the page or in the console, this hears of it, and is tried until Stripe has answered.
  const cancelling = await events.consume(
    'cancel-subscriptions',
    async ({ tenantId }) => void (tenantId !== null && (await billing.cancel(tenantId))),
    { types: ['tenant.removed'] },
  )

  const announcing = await events.consume(
    'chat',
    async ({ tenantId, data: project }) => {
      const token = await settings.find(createContext({ tenantId }), chatToken)
      // A real tracker would post this with the token.
      if (token._tag === 'Some') console.log(`To the chat of ${tenantId}: ${project.name} is finished.`)
    },
    { types: ['project.finished'] },
  )

  const visit = () => visitTenants(data, billing).catch(console.error)
  let visiting = visit()
  const hourly = setInterval(() => void (visiting = visiting.then(visit)), 3_600_000)

  const stop = async (): Promise<void> => {
    clearInterval(hourly)
    await Promise.all([visiting, cancelling.stop(), announcing.stop()])
  }
  return { stop }
}
