import { useApi } from '../api.js'
import { type Usage, useTenant } from '../context.js'
import { ActionButton } from '../parts/controls.js'
import { ConfirmButton, Dialog } from '../parts/dialog.js'
import { useFeedback } from '../parts/feedback.js'
import { Section } from '../parts/layout.js'
import { Load } from '../parts/load.js'
import { bytes } from '../wording.js'

interface Billing {
  readonly seatsUsed: number
  /** Stripe's status of the subscription, unless there is none or it has ended. */
  readonly status: string | null
}

const troubles = new Map([
  ['past_due', 'The last payment failed. Pro goes on while it is tried again.'],
  ['incomplete', 'The first payment has not gone through. The subscription starts when it does.'],
  ['unpaid', 'The subscription is unpaid, and gives nothing until it is paid.'],
  ['paused', 'The subscription is paused, and gives nothing until it resumes.'],
])

/** It says what became of the subscription, and not what was asked for. */
const Upgrade = () => {
  const [api, { name }] = [useApi(), useTenant()]
  const upgrade = async () => {
    const { status } = await api.send<{ status: string }>('POST', '/api/billing/upgrade')
    if (status === 'active' || status === 'trialing') return `Thank you. ${name} is on Pro.`
    return troubles.get(status) ?? 'The subscription has not started.'
  }
  return <ActionButton text="Upgrade to Pro" kind="primary" action={upgrade} />
}

const Subscription = ({ status }: Billing) => {
  const [api, { name }] = [useApi(), useTenant()]
  return (
    <>
      {status && troubles.has(status) && <p class="failed">{troubles.get(status)}</p>}
      <div class="actions">
        {status === null ? (
          <Upgrade />
        ) : (
          <ConfirmButton
            text="Cancel subscription"
            question={`Cancel the subscription of ${name}?`}
            consequence="It ends at once. Your data stays, but the limits of Free apply and API keys stop working."
            action={() => api.send('POST', '/api/billing/cancel')}
          />
        )}
      </div>
    </>
  )
}

const Meter = ({ name, used, limit, format = String }: Usage & { name: string; format?(count: number): string }) => (
  <label class="meter">
    {name}
    <small>{`${format(used)} of ${limit === 'unlimited' ? limit : format(limit)}`}</small>
    {limit === 'unlimited' ? <meter value={0} /> : <meter max={limit} value={used} />}
  </label>
)

export const Plan = () => {
  const { edition, trialEndsAt, features, quotas, may } = useTenant()
  const days = trialEndsAt && Math.ceil((Date.parse(trialEndsAt) - Date.now()) / 86_400_000)
  const trial = days && ` trial, ${days} ${days === 1 ? 'day' : 'days'} left`
  return (
    <Section title="Plan" badge={(edition === 'pro' ? 'Pro' : 'Free') + (trial || '')}>
      <Load<Billing> path="/api/billing">
        {(billing) => (
          <>
            <Meter name="Seats" used={billing.seatsUsed} limit={features.seats} />
            <Meter name="Projects" {...quotas.projects} />
            <Meter name="Storage" {...quotas.storage} format={bytes} />
            {may('tenant:billing') && <Subscription {...billing} />}
          </>
        )}
      </Load>
    </Section>
  )
}

/** The answer to a refusal that comes from the plan is an offer. */
export const Offer = () => {
  const [{ tenantId }, { name, edition, may }, { message, say }] = [useApi(), useTenant(), useFeedback()]
  if (message?.limited !== tenantId || edition === 'pro') return null
  return (
    <Dialog title={`${name} is on Free`} onClose={() => say(undefined)}>
      <p>Pro has 10 seats, unlimited projects, 100 MB of files and API keys.</p>
      <p class="actions end">{may('tenant:billing') ? <Upgrade /> : 'Ask an owner to upgrade.'}</p>
    </Dialog>
  )
}
