import { useApi } from '../api.js'
import { useTenant } from '../context.js'
import { ActionButton } from '../parts/controls.js'
import { ConfirmButton } from '../parts/dialog.js'
import { Section } from '../parts/layout.js'

export const YourData = () => {
  const [api, { name, may }] = [useApi(), useTenant()]
  return (
    <Section title="Your data">
      {may('tenant:data') && <p>The export is a ZIP archive of every record and every file. Secrets are left out.</p>}
      <div class="actions">
        {may('tenant:data') && (
          <ActionButton text="Export" action={() => api.download('/api/tenant/export', `${name}.zip`)} />
        )}
        <ConfirmButton
          text="Leave tenant"
          question={`Leave ${name}?`}
          consequence="You lose your teams, your API keys and all that is shared with you. Your projects stay."
          action={() => api.send('POST', '/api/tenant/leave').then(() => `You have left ${name}.`)}
        />
        {may('tenant:data') && (
          <ConfirmButton
            text="Erase tenant"
            kind="danger"
            question={`Erase ${name}?`}
            consequence="Its projects, files, members and history go for good, and its subscription is cancelled."
            answer="Erase everything"
            action={() => api.send('DELETE', '/api/tenant').then(() => `${name} is erased.`)}
          />
        )}
      </div>
    </Section>
  )
}
