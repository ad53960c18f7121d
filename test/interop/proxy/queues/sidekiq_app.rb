# A Sidekiq application. Run as a script, it enqueues the number of jobs on each line and prints their results' sum.
require "sidekiq"

Redis.silence_deprecations = true if Redis.respond_to?(:silence_deprecations=)
Sidekiq.configure_server { |config| config.redis = { url: "#{ENV.fetch('QUEUE_URL')}/3" } }
Sidekiq.configure_client { |config| config.redis = { url: "#{ENV.fetch('QUEUE_URL')}/3" } }

class Double
  include Sidekiq::Worker

  def perform(batch, number)
    Sidekiq.redis { |redis| redis.hset("results:#{batch}", number, 2 * number) }
  end
end

if $PROGRAM_NAME == __FILE__
  $stdout.sync = true
  $stdin.each_with_index do |line, batch|
    line.to_i.times { |number| Double.set(queue: number.even? ? "default" : "low").perform_async(batch, number) }
    sleep 0.02 until Sidekiq.redis { |redis| redis.hlen("results:#{batch}") } == line.to_i
    puts Sidekiq.redis { |redis| redis.hvals("results:#{batch}") }.sum(&:to_i)
  end
end
