"""Weather files: bytes to points, in the variables' own units."""

from app.ingest.weather.reader import Points, WeatherFile, WeatherOptions, read_weather

__all__ = ["Points", "WeatherFile", "WeatherOptions", "read_weather"]
from app.ingest.weather.columns import read_weather_file as read_weather_file
