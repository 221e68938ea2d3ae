<!-- Asks for a frame only once the last one has arrived, so a slow machine is never flooded, and a tab that is
     hidden or closed stops its run. -->
<template>
  <span></span>
</template>

<script>
module.exports = {
  mounted() {
    this.askedAt = 0;
    this.waiting = false;
    this.schedule();
  },
  destroyed() {
    clearTimeout(this.timer);
  },
  watch: {
    frames() {
      this.waiting = false;
      this.schedule();
    },
    running() {
      this.waiting = false;
      this.schedule();
    },
  },
  methods: {
    schedule() {
      clearTimeout(this.timer);
      if (this.running) {
        const wait = this.askedAt + 1000 * this.seconds - performance.now();
        this.timer = setTimeout(() => requestAnimationFrame(this.ask), wait);
      }
    },
    ask() {
      if (document.querySelector(".controls .v-slider:active")) {
        // A run is prepared for the value at which a drag ends, and not for those on its way.
        this.timer = setTimeout(this.ask, 50);
      } else if (!this.waiting) {
        this.waiting = true;
        this.askedAt = performance.now();
        this.event_frame();
      }
    },
  },
};
</script>
